-- Moves money among account objects, which refuse an overdraft with an error.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end
local Account = {}
Account.__index = Account
local function account(owner, opening) return setmetatable({owner = owner, funds = opening, operations = 0}, Account) end
function Account:balance() return self.funds end
function Account:activity() return self.operations end
function Account:deposit(amount)
  self.funds = self.funds + amount
  self.operations = self.operations + 1
end
function Account:withdraw(amount)
  if amount > self.funds then error(string.format("%s lacks %d", self.owner, amount - self.funds)) end
  self.funds = self.funds - amount
  self.operations = self.operations + 1
end
local function transfer(payer, payee, amount) payer:withdraw(amount); payee:deposit(amount) end
local accounts, refused = {}, 0
for n = 1, 200 do accounts[n] = account("client" .. n, 2000) end
for event = 1, 3000000 do
  local a = accounts[rand(200) + 1]
  local b = accounts[rand(200) + 1]
  if not pcall(transfer, a, b, rand(100)) then refused = refused + 1 end
  if event % 10000 == 0 then
    for _, c in ipairs(accounts) do c:deposit(math.floor(c:balance() / 1000)) end
  end
end
local total, most = 0, 0
for _, c in ipairs(accounts) do total = total + c:balance(); most = math.max(most, c:activity()) end
print(string.format("%d %d %d", refused, total, most))
