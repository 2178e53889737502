local function ins(t, k)
  if not t then
    return { false, k, false }
  elseif k < t[2] then
    return { ins(t[1], k), t[2], t[3] }
  else
    return { t[1], t[2], ins(t[3], k) }
  end
end
local function h(t)
  if not t then return 0 end
  return 1 + math.max(h(t[1]), h(t[3]))
end
local t, s = false, 1
for _ = 1, 100000 do
  s = s * 48271 % 2147483647
  t = ins(t, s)
end
print(h(t))
