"""The OpenAPI document, from the msgspec types that the routes really read and write."""

from typing import Any

import msgspec
from fastapi import FastAPI

from tagwatch.api.replies import JSON, Problem

_ERRORS = {
    "401": "No valid token.",
    "403": "The token may not do this, or the request came from another site.",
    "404": "No such asset or alarm.",
    "409": "Not possible in the present state.",
    "413": "Too large.",
    "422": "Bad input.",
    "503": "A passing fault: send it again after Retry-After seconds.",
}


def describe(*, takes: Any = None, gives: Any = None, example: object = None) -> dict[str, Any]:
    """A route's `openapi_extra`."""
    (taken, given, error), schemas = msgspec.json.schema_components(
        [takes, gives, Problem], ref_template="#/components/schemas/{name}"
    )
    responses = {
        code: {"description": text, "content": {JSON: {"schema": error}}} for code, text in _ERRORS.items()
    }
    extra: dict[str, Any] = {"responses": responses, "x-schemas": schemas}
    if gives is not None:
        responses["200"] = {"content": {JSON: {"schema": given}}}
    if takes is not None:
        extra["requestBody"] = {
            "content": {JSON: {"schema": taken, **({"example": example} if example else {})}}
        }
    return extra


def install_document(app: FastAPI) -> None:
    generate = app.openapi

    def document() -> dict[str, Any]:
        whole = generate()
        components = whole.setdefault("components", {})
        for operations in whole["paths"].values():
            for operation in operations.values():
                components.setdefault("schemas", {}).update(operation.pop("x-schemas", {}))
        components.setdefault("securitySchemes", {})["token"] = {"type": "http", "scheme": "bearer"}
        whole["security"] = [{"token": []}, {}]
        return whole

    app.openapi = document  # type: ignore[method-assign]
