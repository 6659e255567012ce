#!/bin/sh
# Readies the append-only log in the current folder for a start. start.sh runs this.
#
# A write is acknowledged only once it is whole on the disk. So what follows the last whole write can go,
# unless a later write shows that the disk has damaged something that was whole.
set -eu
export LC_ALL=C

rm -f temp-* # From rewrites that a crash or a full disk broke off.

manifest=appendonlydir/appendonly.aof.manifest
[ -f $manifest ] || exit 0
name=$(sed -n 's/^file \([^ ]*\) .*type i.*/\1/p' $manifest | tail -n 1)
log=appendonlydir/$name
[ -f "$log" ] || exit 0

# With no finding the file is empty, or is left to Redis to refuse.
whole=$(redis-check-aof "$log" 2>/dev/null | sed -n 's/.*ok_up_to=\([0-9]*\).*/\1/p')
[ -n "$whole" ] && [ "$whole" -lt "$(wc -c <"$log")" ] || exit 0

rest() { tail -c "+$((whole + 1))" "$log"; }

# The last letter keeps half a line from passing for a whole one.
is_torn() {
    { rest | tr '\000' z; echo z; } | awk '
        NR == 1 { first = $0; $0 = substr($0, 2) }
        NR == 3 && first == "*1\r" && $0 == "MULTI\r" { in_transaction = 1; next }
        /^(MULTI|EXEC)\r$/ || (!in_transaction && /\*[0-9]+\r$/) { exit 1 }'
}

if ! [ -e cut-damaged-log ] && ! is_torn; then
    echo "$log is damaged after byte $whole, and acknowledged writes follow. Nothing was changed." \
        "Restore a backup or, to set aside all that follows the damage," \
        "create an empty file $PWD/cut-damaged-log and start again." >&2
    exit 1
fi

copy=cut-from-$name-at-$whole-$(date -u +%Y%m%dT%H%M%SZ)
rest | dd of=temp-cut bs=65536 conv=fsync 2>/dev/null ||
    { echo "There is no room for a copy of the log's torn end. Nothing was changed." >&2; exit 1; }
mv temp-cut "$copy"
truncate -s "$whole" "$log"
rm -f cut-damaged-log
echo "The log was cut back to its last whole write; the rest is in $PWD/$copy" >&2
