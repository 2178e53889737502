-- Drives a robot with a small language of its own control structures.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end
local x, y, facing, paint, moves = 0, 0, {dx = 1, dy = 0}, {}, 0
for i = 0, 9999 do paint[i] = 0 end
local function times(n, body) for _ = 1, n do body() end end
local function sometimes(percent, body) if rand(100) < percent then body() end end
local function excursion(body)
  local sx, sy, sf = x, y, facing
  body()
  x, y, facing = sx, sy, sf
end
local function turn_left() facing = {dx = -facing.dy, dy = facing.dx} end
local function turn_right() facing = {dx = facing.dy, dy = -facing.dx} end
local function painted() return paint[y * 100 + x] % 2 == 1 end
local function forward(steps)
  for _ = 1, steps do
    x, y = (x + facing.dx) % 100, (y + facing.dy) % 100
    paint[y * 100 + x] = paint[y * 100 + x] + 1
    moves = moves + 1
  end
end
local function branch(depth)
  forward(depth)
  if depth ~= 1 then
    excursion(function() turn_left(); branch(depth - 1) end)
    sometimes(80, function() excursion(function() turn_right(); branch(depth - 1) end) end)
  end
end
times(20000, function()
  branch(8)
  if not painted() then turn_left() end
end)
local most = 0
for i = 0, 9999 do most = math.max(most, paint[i]) end
print(string.format("%d %d %d %d", moves, most, x, y))
