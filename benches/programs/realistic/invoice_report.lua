-- Formats invoice lines, wraps their notes, and counts the words of the report.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end
local function split(t) local r = {}; for w in t:gmatch("%S+") do r[#r + 1] = w end; return r end
local vocabulary = split("paid late goods sent by rail to the northern depot with thanks and a reminder")
local function capital(w) return w:sub(1, 1):upper() .. w:sub(2) end
local function money(c) return string.format("%d.%02d", math.floor(c / 100), c % 100) end
local function wrap(paragraph, width)
  local wrapped, line = {}, ""
  for word in paragraph:gmatch("%S+") do
    if line == "" then line = word
    elseif #line + 1 + #word > width then wrapped[#wrapped + 1] = line; line = word
    else line = line .. " " .. word end
  end
  wrapped[#wrapped + 1] = line
  return wrapped
end
local report = {}
for invoice = 1, 25000 do
  local words = {}
  for i = 1, 12 do words[i] = vocabulary[rand(#vocabulary) + 1] end
  local amount = rand(100000)
  report[#report + 1] = string.format("%6d %-12s %10s %.2f", invoice, capital(vocabulary[rand(15) + 1]), money(amount), amount / 7)
  for _, part in ipairs(wrap(table.concat(words, " "), 24)) do report[#report + 1] = string.rep(" ", 4) .. part end
end
local whole, counts = table.concat(report, "\n"), {}
for token in whole:lower():gmatch("%S+") do
  if token:match("^%a+$") then counts[token] = (counts[token] or 0) + 1 end
end
for i = 1, 5 do print(report[i]) end
print(string.format("%d %d", #whole, counts.depot))
