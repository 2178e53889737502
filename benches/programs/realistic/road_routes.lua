-- Finds shortest routes in a random road map, with a binary heap of tuples.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end
local towns = 10000
local function less(a, b) return a[1] < b[1] or (a[1] == b[1] and a[2] < b[2]) end
local function heap_add(heap, item)
  local i = #heap + 1
  heap[i] = item
  while i > 1 and less(heap[i], heap[math.floor(i / 2)]) do
    local parent = math.floor(i / 2)
    heap[i], heap[parent] = heap[parent], heap[i]
    i = parent
  end
end
local function heap_take(heap)
  local top, i = heap[1], 1
  heap[1] = heap[#heap]
  table.remove(heap)
  while true do
    local least = i
    for kid = 2 * i, 2 * i + 1 do if kid <= #heap and less(heap[kid], heap[least]) then least = kid end end
    if least == i then return top[1], top[2] end
    heap[i], heap[least] = heap[least], heap[i]
    i = least
  end
end
local function shortest(roads, start)
  local best, pending = {}, {{0, start}}
  for t = 0, towns - 1 do best[t] = math.huge end
  best[start] = 0
  while #pending > 0 do
    local so_far, town = heap_take(pending)
    if so_far <= best[town] then
      for _, r in ipairs(roads[town]) do
        if so_far + r.miles < best[r.target] then
          best[r.target] = so_far + r.miles
          heap_add(pending, {so_far + r.miles, r.target})
        end
      end
    end
  end
  return best
end
local network = {}
for t = 0, towns - 1 do
  network[t] = {}
  for k = 1, 5 do network[t][k] = {target = rand(towns), miles = 1 + rand(99)} end
end
for origin = 0, 11 do
  local best, total = shortest(network, origin), 0
  for t = 0, towns - 1 do if best[t] < math.huge then total = total + best[t] end end
  print(string.format("%d", total))
end
