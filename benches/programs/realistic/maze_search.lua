-- Searches random mazes breadth first, with tuples as the keys of dictionaries.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end
local size = 120
local function key(x, y) return x .. "," .. y end
local function make_walls()
  local walls = {}
  for _ = 1, size * size / 4 do local x = rand(size); local y = rand(size); walls[key(x, y)] = true end
  return walls
end
local function inside(x, y) return x >= 0 and x < size and y >= 0 and y < size end
local function around(x, y) return {{x + 1, y}, {x - 1, y}, {x, y + 1}, {x, y - 1}} end
local function explore(walls, start)
  local distance, queue, head = {[key(start[1], start[2])] = 0}, {start}, 1
  while head <= #queue do
    local here = queue[head]
    head = head + 1
    for _, n in ipairs(around(here[1], here[2])) do
      local k = key(n[1], n[2])
      if inside(n[1], n[2]) and not walls[k] and not distance[k] then
        distance[k] = distance[key(here[1], here[2])] + 1
        queue[#queue + 1] = n
      end
    end
  end
  return distance
end
for _ = 1, 12 do
  local count, far = 0, 0
  for _, d in pairs(explore(make_walls(), {60, 60})) do count = count + 1; far = math.max(far, d) end
  print(string.format("%d %d", count, far))
end
