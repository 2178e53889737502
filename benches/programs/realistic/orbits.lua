-- Simulates gravity among bodies that are records of vectors with their own operators.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end
local Vec = {}
local function vec(x, y, z) return setmetatable({x = x, y = y, z = z}, Vec) end
function Vec.__add(a, b) return vec(a.x + b.x, a.y + b.y, a.z + b.z) end
function Vec.__sub(a, b) return vec(a.x - b.x, a.y - b.y, a.z - b.z) end
function Vec.__mul(a, k) return vec(a.x * k, a.y * k, a.z * k) end
local function dot(a, b) return a.x * b.x + a.y * b.y + a.z * b.z end
local function random_vec() return vec(rand(1000) / 100, rand(1000) / 100, rand(1000) / 100) end
local function advance(bodies, dt)
  for _, b in ipairs(bodies) do
    local pull = vec(0.0, 0.0, 0.0)
    for _, other in ipairs(bodies) do
      local d = other.position - b.position
      local square = dot(d, d) + 0.5
      pull = pull + d * (other.mass / (square * math.sqrt(square)))
    end
    b.velocity = b.velocity + pull * dt
  end
  for _, b in ipairs(bodies) do b.position = b.position + b.velocity * dt end
end
local function energy(bodies)
  local e = 0
  for _, b in ipairs(bodies) do e = e + 0.5 * b.mass * dot(b.velocity, b.velocity) end
  return e
end
local world = {}
for n = 1, 40 do world[n] = {position = random_vec(), velocity = vec(0.0, 0.0, 0.0), mass = 1.0 + rand(5)} end
for _ = 1, 5000 do advance(world, 0.001) end
print(string.format("%.4f", energy(world)))
