-- Summarises orders with filter, group_by, map, fold and sort_by.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end
local function map(l, f) local r = {}; for i, x in ipairs(l) do r[i] = f(x) end; return r end
local function filter(l, f) local r = {}; for _, x in ipairs(l) do if f(x) then r[#r + 1] = x end end; return r end
local function fold(l, a, f) for _, x in ipairs(l) do a = f(a, x) end; return a end
local function keys(d) local r = {}; for k in pairs(d) do r[#r + 1] = k end; table.sort(r); return r end
local function unique(l) local seen = {}; return filter(l, function(x) local new = not seen[x]; seen[x] = true; return new end) end
local function group_by(l, f)
  local r = {}
  for _, x in ipairs(l) do local k = f(x); r[k] = r[k] or {}; table.insert(r[k], x) end
  return r
end
local regions = {"north", "south", "east", "west", "centre"}
local function revenue(o) return o.quantity * o.price end
local function turnover(group) return fold(group, 0, function(t, o) return t + revenue(o) end) end
local function best_products(group, n)
  local by = group_by(group, function(o) return o.product end)
  local totals = map(keys(by), function(p) return {p, turnover(by[p])} end)
  table.sort(totals, function(a, b) if a[2] ~= b[2] then return a[2] > b[2] end; return a[1] < b[1] end)
  local top = {}
  for i = 1, n do top[i] = totals[i] end
  return top
end
local orders, checksum = {}, 0
for id = 1, 30000 do
  orders[id] = {id = id, region = regions[rand(5) + 1], product = "item" .. rand(300), quantity = 1 + rand(9), price = 100 + rand(900)}
end
for threshold = 1, 50 do
  local large = filter(orders, function(o) return revenue(o) > threshold * 50 end)
  local groups = group_by(large, function(o) return o.region end)
  for _, region in ipairs(keys(groups)) do
    for _, top in ipairs(best_products(groups[region], 3)) do
      checksum = checksum + top[2]
      if threshold == 50 then print(string.format("%s %s %d", region, top[1], top[2])) end
    end
    checksum = checksum + #unique(map(groups[region], function(o) return o.price end))
  end
end
print(string.format("%d", checksum))
