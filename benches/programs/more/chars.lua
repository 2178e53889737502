local t = string.rep("the quick brown fox ", 5000)
local v = 0
for _ = 1, 20 do
  local o = {}
  for i = 1, #t do
    local c = t:sub(i, i)
    if c == "e" or c == "o" then v = v + 1 end
    if c ~= " " then o[#o + 1] = c end
  end
  v = v + #table.concat(o)
end
print(v)
