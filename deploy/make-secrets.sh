#!/bin/sh
# Makes each secret that docker-compose.yml needs and ./secrets lacks. It never replaces one.
set -eu
cd "$(dirname "$0")/.."

# Compose mounts each file with the owner and mode that it has here, and every container runs as a
# different user. So the files are readable by all, and the folder keeps this computer's users out.
mkdir -p secrets
chmod 700 secrets
umask 022

for name in redis_password ingest_token operator_token engineer_token read_token \
    grafana_password grafana_secret_key; do
    file=secrets/$name
    if [ -f "$file" ] && [ -s "$file" ]; then
        echo "kept $file"
    elif [ -e "$file" ]; then
        echo "$file is empty or not a file; remove it and run this again" >&2
        exit 1
    else
        secret=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')
        echo "${secret:?cannot read /dev/urandom}" >"$file"
        echo "made $file"
    fi
done
