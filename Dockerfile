# Any glibc image with Python 3.11 or later as `python3`, and its venv module, will do.
ARG BASE_IMAGE=docker.io/library/python:3.11.17-slim-bookworm

FROM ${BASE_IMAGE} AS build
WORKDIR /src
# Dependencies first, so that a change to the source does not fetch them again.
COPY requirements.txt ./
RUN python3 -m venv /opt/tagwatch \
    && /opt/tagwatch/bin/pip install --no-cache-dir --require-hashes --only-binary :all: -r requirements.txt
COPY pyproject.toml README.md LICENSE ./
COPY model model
COPY service service
RUN /opt/tagwatch/bin/pip install --no-cache-dir --no-deps . \
    && /opt/tagwatch/bin/pip check

FROM ${BASE_IMAGE}
RUN useradd --uid 10001 --user-group --home-dir /data --no-create-home tagwatch \
    && install -d -o tagwatch -g tagwatch /data \
    && install -d -o tagwatch -g tagwatch -m 2775 /archive
COPY --from=build /opt/tagwatch /opt/tagwatch
# On this address the worker will not start without tokens. /data is for the embedded server.
ENV PATH=/opt/tagwatch/bin:/usr/local/bin:/usr/bin:/bin \
    PYTHONUNBUFFERED=1 \
    TAGWATCH_HOST=0.0.0.0 \
    TAGWATCH_DATA_DIR=/data
USER 10001:10001
WORKDIR /data
EXPOSE 8000
ENTRYPOINT ["tagwatch"]
CMD ["serve"]
