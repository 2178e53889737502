-- Suggests the nearest known word for each typo, by edit distance.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end
local letters = "etaoinshrd"
local function random_word()
  local word = ""
  for _ = 1, 5 + rand(8) do local k = rand(10) + 1; word = word .. letters:sub(k, k) end
  return word
end
local function distance(a, b)
  local previous = {}
  for j = 0, #b do previous[j] = j end
  for i = 1, #a do
    local current = {[0] = i}
    for j = 1, #b do
      local cost = a:byte(i) == b:byte(j) and 0 or 1
      current[j] = math.min(previous[j] + 1, current[j - 1] + 1, previous[j - 1] + cost)
    end
    previous = current
  end
  return previous[#b]
end
local known, total = {}, 0
for n = 1, 500 do known[n] = random_word() end
for n = 1, 100 do
  local typo, best, least = random_word(), nil, math.huge
  for _, w in ipairs(known) do
    local d = distance(typo, w)
    if d < least then best, least = w, d end
  end
  total = total + distance(typo, best)
  if n % 25 == 0 then print(typo .. " -> " .. best) end
end
print(string.format("%d", total))
