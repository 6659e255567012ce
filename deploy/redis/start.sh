#!/bin/sh
# Runs Redis on the data in the current folder. Arguments override redis.conf.
set -eu
umask 077

password=$(cat "$REDIS_PASSWORD_FILE")
: "${password:?$REDIS_PASSWORD_FILE is empty}"

# Redis inherits this lock, which tells restore.sh that the data is in use.
exec 9>>in-use.lock
flock -n 9 || { echo "Another Redis, or a restore, is using this data." >&2; exit 1; }

sh "$(dirname "$0")/mend-log.sh"

# On standard input, the password stays out of the process list.
exec redis-server "$(dirname "$0")/redis.conf" "$@" - <<END
requirepass "$password"
END
