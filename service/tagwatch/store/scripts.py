"""The Lua that `records.py` runs.

Its keys are an asset's head, verdicts, late, alarms, journal, outbox, ledger and casebook.
"""

from tagwatch.store.room import TRIM

# Lists of tags are long and seldom wanted, so only their fields are named.
_READ_HEAD = """
local function read_head()
  local fields = {}
  for _, name in ipairs(redis.call('HKEYS', KEYS[1])) do
    fields[#fields + 1] = {name, name:find('^tags/') and '' or redis.call('HGET', KEYS[1], name)}
  end
  return {fields, redis.call('XREVRANGE', KEYS[2], '+', '-', 'COUNT', 1)}
end
"""
HEAD = f"#!lua flags=no-writes{_READ_HEAD}return read_head()"
# A stream never takes an ID below one that it has had, so it is made anew.
_REWIND = """
local function rewind(time)
  local entries = redis.call('XRANGE', KEYS[2], '-', '+')
  redis.call('DEL', KEYS[2])
  for _, entry in ipairs(entries) do
    if tonumber(entry[1]:match('%d+')) <= time then
      redis.call('XADD', KEYS[2], entry[1], unpack(entry[2]))
    else
      redis.call('ZADD', KEYS[3], string.format('%.1f', time + 0.5), entry[2][2])
    end
  end
end
"""
# ARGV[12] is the most samples that may wait, or 0 without an archive. The next five are the bundle's three
# times, itself and its count. Verdicts that the archive has yet to take may wait as long as bundles may.
_POST = """
local function post()
  local ledger = redis.call('HMGET', KEYS[7], 'last', 'taken')
  local samples, bytes = totals(ledger[1])
  local id = string.format('%d-%d', samples + ARGV[17], bytes + #ARGV[16])
  redis.call('XADD', KEYS[6], id, 't', ARGV[13], 'a', ARGV[14], 'z', ARGV[15], 'r', ARGV[2], 'p', ARGV[16])
  redis.call('HSET', KEYS[7], 'last', id)
  local waiting = samples - totals(ledger[2])
  if waiting == 0 then redis.call('HSET', KEYS[7], 'since', ARGV[13]) end
  if waiting > tonumber(ARGV[12]) then
    drop(KEYS[6], KEYS[7], (waiting - 0.99 * ARGV[12]) / (waiting + ARGV[17]))
  end
end
local function verdicts_to_keep()
  if ARGV[12] == '0' then
    redis.call('HDEL', KEYS[7], 'older')
    return ARGV[3]
  end
  post()
  return has_older(KEYS[2], KEYS[3], KEYS[7]) and string.format('%d', ARGV[3] + ARGV[12]) or ARGV[3]
end
"""
# Retraining needs an abnormal alarm's times and mark for as long as the archive has its samples. Only a
# person makes marks, so they are all kept.
_FILE_AWAY = """
local function file_away(number)
  local is_sound, alarm = pcall(cjson.decode, redis.call('HGET', KEYS[4], number))
  redis.call('HDEL', KEYS[4], number)
  redis.call('HDEL', KEYS[8], 'unjudged/' .. (number - 10000))
  if not is_sound or alarm.kind ~= 'abnormal' then return end
  local kept = {start = alarm.start, ['end'] = alarm['end'], mark = alarm.mark}
  if alarm.tags and #alarm.tags > 0 then kept.tags = alarm.tags end
  local kind = type(alarm.mark) == 'table' and 'marked/' or 'unjudged/'
  redis.call('HSET', KEYS[8], kind .. number, cjson.encode(kept))
end
"""
# The first line makes Redis refuse the whole script when it is full, rather than stop halfway.
# Numbers stay strings, since Lua would print a large one in exponent form.
COMMIT = f"""#!lua{_READ_HEAD}{TRIM}{_REWIND}{_POST}{_FILE_AWAY}
if redis.call('HGET', KEYS[1], 'revision') ~= ARGV[1] then return read_head() end
if ARGV[1] == ARGV[2] then return 1 end
if ARGV[6] ~= '' then rewind(tonumber(ARGV[6])) end
local keep = ARGV[7] + ARGV[8] > 0 and verdicts_to_keep()
if ARGV[18] ~= '' then redis.call('HSET', KEYS[8], 'spells/' .. ARGV[2], ARGV[18]) end
local at = 19
local function each(count, width, write)
  for _ = 1, count do
    write(ARGV[at], ARGV[at + 1])
    at = at + width
  end
end
each(ARGV[7], 2, function(time, record) redis.call('XADD', KEYS[2], time .. '-1', 'r', record) end)
each(ARGV[8], 2, function(time, record) redis.call('ZADD', KEYS[3], time, record) end)
if ARGV[7] ~= '0' then trim(KEYS[2], true, keep, KEYS[7]) end
if ARGV[8] ~= '0' then trim(KEYS[3], false, keep, KEYS[7]) end
each(ARGV[9], 2, function(number, alarm) redis.call('HSET', KEYS[4], number, alarm) end)
each(ARGV[10], 1, function(event) redis.call('XADD', KEYS[5], 'MAXLEN', ARGV[4], '*', 'e', event) end)
if ARGV[5] ~= '0' then
  for _, number in ipairs(redis.call('HKEYS', KEYS[4])) do
    if tonumber(number) < tonumber(ARGV[5]) then file_away(number) end
  end
end
each(ARGV[11], 1, function(name) redis.call('HDEL', KEYS[1], name) end)
for i = at, #ARGV, 1000 do redis.call('HSET', KEYS[1], unpack(ARGV, i, math.min(i + 999, #ARGV))) end
return 1
"""
FIND = """#!lua flags=no-writes
local found = {}
for i, time in ipairs(ARGV) do
  local entry = redis.call('XRANGE', KEYS[2], time, time)[1]
  found[i] = entry and entry[2] or redis.call('ZRANGE', KEYS[3], time, time, 'BYSCORE')[1] or false
end
return found
"""
