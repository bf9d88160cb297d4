-- Goes once through the compiler, the virtual machine, the collector and each standard library.

local parts = {}
local function fails(...) assert(not pcall(...)) end

function parts.numbers()
  for _, a in ipairs {7, -3, 2.5, "10", math.maxinteger} do
    for _, b in ipairs {2, -0.5, "0x10"} do
      local _ = {a + b, a - b, a * b, a / b, a % b, a // b, a ^ b, -a, a + 1, a * 2.0, a % 3, a // 2, a .. b, a == b}
      pcall(function() return a < b, a <= b, a > 1, a >= 2, a == 7 end)
      pcall(function() return a & b, a | b, a ~ b, a << b, a >> b, ~a, a & 1, a >> 1, 1 << a end)
    end
  end
  for name, f in pairs(math) do
    if type(f) == "function" then pcall(f, 3); pcall(f, 2.5, 4); pcall(f, name) end
  end
  local sum = 0
  for x = 1, 0, -0.25 do sum = sum + x end
  assert(sum == 2.5 and tonumber("z", 36) == 35 and tonumber(" 1e1 ") == 10)
end

function parts.strings()
  local text = ("The quick (brown) fox, 1234 times; "):rep(80, "\n")
  for word in text:gmatch("%a+") do assert(word:upper():lower():reverse():len() == #word) end
  text:gsub("(%w+) (%w+)", "%2 %1"):gsub("%b()", {["(brown)"] = "red"}):gsub("%f[%d]%d-4", tonumber)
  assert(text:find("fox", 1, true) and text:match("^(.-)()%s[^%s]?") and ("aa"):match("(a)%1$"))
  string.format("%5d %-8s %q %q %.3f %a %x %c %p %%", 1, {}, "a\n\0", 0.1, 2, 3, 255, 65, parts)
  local layout = "<!4 i2 Xi4 I8 z s1 d f n c3 >j"
  assert(select(3, layout:unpack(layout:pack(-1, 2, "zero", "short", 1.5, 2.5, 3, "abc", 9))) == "zero")
  assert(string.char(text:byte(1, 3)) == text:sub(1, 3) and string.packsize("i4") == 4)
  local wide = utf8.char(72, 228, 8364, 128512) .. "\u{3b1}\x41\65\z  "
  for at, code in utf8.codes(wide) do assert(utf8.codepoint(wide, at) == code) end
  assert(utf8.len(wide) == 7 and utf8.offset(wide, 3) == 4 and "a" < "b")
end

function parts.tables()
  local list, map = {}, {}
  for i = 1, 600 do
    table.insert(list, (i + 1) // 2, i * 7919 % 1009)
    map[i * 0.5], map["key" .. i], map[{}], map[i % 2 == 0], map[print] = i, list, i, i, i
  end
  table.sort(list)
  table.sort(list, function(a, b) return a > b end)
  for key in pairs(map) do map[key] = nil end
  for i = 1, 40 do map[-i] = table.remove(list, 1) end
  table.move(list, 1, 50, 3)
  assert(table.pack(table.unpack(list, 1, 100)).n == 100 and #table.concat(list, ",") > 0 and next(map))
end

function parts.metatables()
  local meta = {__name = "thing"}
  for event in ("add sub mul div mod pow unm idiv band bor bxor shl shr bnot concat len eq lt le call"):gmatch("%a+") do
    meta["__" .. event] = function() return 1 end
  end
  meta.__index = setmetatable({method = rawlen}, {__index = function(_, key) return key end})
  meta.__newindex, meta.__pairs = rawset, function() return next, {1} end
  local a, b = setmetatable({}, meta), setmetatable({}, meta)
  local _ = {a + b, a - 1, 2 * a, a / b, a % b, a ^ b, -a, a // b, a & b, a | 1, a ~ b, a << 1, a >> b, ~a}
  _ = {a .. "x", #a, a == b, a < b, a <= 1, a(1, 2), a.missing, a[1], a:method(), tostring(a), rawequal(a, b)}
  a.field, a[2] = getmetatable(a), rawget(b, 1)
  for _ in pairs(a) do end
end

function parts.functions()
  local counters = {}
  for i = 1, 20 do
    local count <const> = i
    counters[i] = function(...) i = i + count + select("#", ...) return i, ... end
    if i % 2 == 0 then goto continue end
    repeat local inner = counters[count](1, 2) until (function() return inner > 30 end)()
    ::continue::
  end
  local function deep(n) return n == 0 and 0 or 1 + deep(n - 1) end
  local function tail(n) if n > 0 then return tail(n - 1) end return type(n) end
  assert(deep(3000) == 3000 and tail(100) == "number")
  local closed = 0
  local closer = setmetatable({}, {__close = function() closed = closed + 1 end})
  do local _ <close> = closer end
  fails(function() local _ <close> = closer; error("inside") end)
  for _ in next, {1}, nil, closer do break end
  assert(closed == 3)
end

function parts.coroutines()
  local yielding = setmetatable({}, {__add = coroutine.yield, __lt = coroutine.yield, __close = coroutine.yield})
  local worker = coroutine.create(function(...)
    local _ <close> = yielding
    pcall(function() coroutine.yield(yielding + 1, yielding < yielding); error("after a yield") end)
    return xpcall(coroutine.yield, debug.traceback, coroutine.isyieldable(), coroutine.running(), ...)
  end)
  while coroutine.status(worker) ~= "dead" do assert(coroutine.resume(worker, 1, "two")); debug.traceback(worker) end
  for _ in coroutine.wrap(function() for i = 1, 10 do coroutine.yield(i) end end) do end
  local unfinished = coroutine.create(function() local kept = {}; coroutine.yield(function() return kept end) end)
  local _, closure = coroutine.resume(unfinished)
  collectgarbage()
  assert(coroutine.close(unfinished) and closure())
  fails(coroutine.wrap(error), "in a coroutine")
end

function parts.errors()
  for _, source in ipairs {
    "x = = 1", "goto nowhere", "break", "x = 'open", "x = 1e", "local a <const> = 1; a = 2", "x = [==[ long",
    "return nothing.field", "local t = {} t.a.b = 1", "return 1 < {}", "return {} .. 1", "('x'):nothing()",
    "return 1 // 0", "return 1.5 | 1", "for i = 'a', 2 do end", "string.rep()", "t = {[nil] = 1}", "error({})",
  } do
    local chunk = load(source, "=broken", "t", setmetatable({}, {__index = _G}))
    assert(not chunk or not xpcall(chunk, debug.traceback))
  end
  warn("@off"); warn("not ", "shown")
end

function parts.chunks()
  local pieces = {"--[[ comment ]] local a, b = ..., 2.5\n", "return function() return a, b, [[", ("x"):rep(60), "]] end"}
  local chunk = assert(load(function() return table.remove(pieces, 1) end))
  for _, strip in ipairs {false, true} do assert(load(string.dump(chunk, strip), "dumped", "b")(5)() == 5) end
  assert(io.open("library.lua", "w")):write("#!shebang\nreturn {name = ...}"):close()
  package.preload.early = function() return true end
  assert(require("library").name == "library" and require("early") and dofile("library.lua") and loadfile("library.lua"))
  fails(require, "no.such.module")
  assert(not package.loadlib("./none.so", "f"))
end

function parts.debugging()
  local captured = 1
  local function probe(argument, ...)
    debug.setlocal(1, 1, debug.getlocal(1, -1))
    return debug.getinfo(1, "SlnrutfL"), argument, captured
  end
  debug.sethook(function() debug.getinfo(2, "nl") end, "crl", 5)
  probe(1, 2)
  assert(debug.gethook())
  debug.sethook()
  debug.setupvalue(probe, 2, debug.getupvalue(probe, 2))
  debug.upvaluejoin(probe, 2, function() return captured end, 1)
  assert(({[debug.upvalueid(probe, 1)] = true}) and debug.getregistry() and debug.getmetatable(""))
  debug.setuservalue(io.stdout, debug.getuservalue(io.stdout, 1), 1)
end

function parts.files()
  local file <close> = assert(io.open("data.txt", "w+"))
  file:setvbuf("full")
  file:write("first\n", 12, " ", 0.5, " 0x1p4\n", ("long "):rep(900)):flush()
  file:seek("set")
  assert(select(2, file:read("l", "n", "n", "n", "L", 3, 0, "a")) == 12 and io.type(file) and tostring(file))
  for _ in io.lines("data.txt", "L") do end
  io.input("data.txt"); io.read(); io.output(io.tmpfile()); io.write("x"); io.close(); io.output(io.stdout)
  local pipe = io.popen("echo piped")
  assert(pipe:lines()() == "piped" and pipe:close() and os.execute("true"))
  assert(os.rename("data.txt", "moved.txt") and os.remove("moved.txt") and os.remove(os.tmpname()) and not io.open("none"))
  print(os.date("!%Y-%m-%d", os.time(os.date("*t"))), os.clock(), os.difftime(2, 1), os.getenv("PATH"), os.setlocale())
end

function parts.collector()
  local kept = {}
  local weak = {k = {}, v = {}, kv = {}}
  for mode, t in pairs(weak) do setmetatable(t, {__mode = mode}) end
  for i = 1, 1500 do
    local object = setmetatable({i, tostring(i)}, i % 10 == 0 and {__gc = function(dead) kept.last = dead end} or nil)
    kept[i % 50 + 1] = function() object = {object} end
    for _, t in pairs(weak) do t[object], t[i % 20] = {object}, object end
    if i % 100 == 0 then kept[i % 7 + 1](); collectgarbage("step") end
  end
  collectgarbage()
  assert(kept.last and collectgarbage("count") > 0)
end

local names = {}
for name in pairs(parts) do names[#names + 1] = name end
table.sort(names)
for _, mode in ipairs {"incremental", "generational", "incremental"} do
  collectgarbage(mode)
  for _, name in ipairs(names) do parts[name]() end
end
