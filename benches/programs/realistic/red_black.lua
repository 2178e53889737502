-- Builds a persistent red-black tree of terms, and looks keys up in it.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end
local function node(colour, low, key, high) return {colour = colour, low = low, key = key, high = high} end
local function is_red(t) return t and t.colour == "red" end
local function rotated(a, x, b, y, c, z, d) return node("red", node("black", a, x, b), y, node("black", c, z, d)) end
local function balance(colour, l, k, h)
  if colour == "black" then
    if is_red(l) and is_red(l.low) then return rotated(l.low.low, l.low.key, l.low.high, l.key, l.high, k, h) end
    if is_red(l) and is_red(l.high) then return rotated(l.low, l.key, l.high.low, l.high.key, l.high.high, k, h) end
    if is_red(h) and is_red(h.low) then return rotated(l, k, h.low.low, h.low.key, h.low.high, h.key, h.high) end
    if is_red(h) and is_red(h.high) then return rotated(l, k, h.low, h.key, h.high.low, h.high.key, h.high.high) end
  end
  return node(colour, l, k, h)
end
local function put(t, k)
  if not t then return node("red", nil, k, nil) end
  if k < t.key then return balance(t.colour, put(t.low, k), t.key, t.high)
  elseif k > t.key then return balance(t.colour, t.low, t.key, put(t.high, k))
  else return node(t.colour, t.low, t.key, t.high) end
end
local function add(t, k) t = put(t, k); return node("black", t.low, t.key, t.high) end
local function member(t, k)
  if not t then return false end
  if k < t.key then return member(t.low, k) end
  return k == t.key or member(t.high, k)
end
local function height(t) return t and 1 + math.max(height(t.low), height(t.high)) or 0 end
local root, found = nil, 0
for _ = 1, 40000 do root = add(root, rand(100000)) end
for n = 1, 100000 do if member(root, n) then found = found + 1 end end
print(string.format("%d %d", height(root), found))
