-- Finds primes, Hamming numbers and a sum of squares with lazy streams.
local function cons(head, thunk) return {head = head, thunk = thunk} end
local function tail(s)
  if s.thunk then s.tail = s.thunk(); s.thunk = nil end
  return s.tail
end
local function numbers(n) return cons(n, function() return numbers(n + 1) end) end
local function transform(s, f) return cons(f(s.head), function() return transform(tail(s), f) end) end
local function keep(s, test)
  if test(s.head) then return cons(s.head, function() return keep(tail(s), test) end) end
  return keep(tail(s), test)
end
local function sieve(s)
  local p = s.head
  return cons(p, function() return sieve(keep(tail(s), function(n) return n % p ~= 0 end)) end)
end
local function merge(a, b)
  if a.head < b.head then return cons(a.head, function() return merge(tail(a), b) end)
  elseif a.head > b.head then return cons(b.head, function() return merge(a, tail(b)) end)
  else return cons(a.head, function() return merge(tail(a), tail(b)) end) end
end
local function scaled(s, k) return transform(s, function(n) return n * k end) end
local function nth(s, index) for _ = 1, index do s = tail(s) end; return s.head end
local function hamming(index)
  local h
  h = cons(1, function() return merge(scaled(h, 2), merge(scaled(h, 3), scaled(h, 5))) end)
  return nth(h, index)
end
print(string.format("%d", nth(sieve(numbers(2)), 600)))
local total = 0
for round = 1, 20 do total = total + hamming(2000 + round) end
print(string.format("%d", total))
print(string.format("%d", nth(transform(keep(numbers(1), function(n) return n % 3 == 0 end), function(n) return n * n end), 50000)))
