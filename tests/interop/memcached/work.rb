# Ordinary work with Dalli, which speaks the binary protocol. Usage: work.rb PORT TOKEN

require "dalli"

def check(actual, expected)
  raise "expected #{expected.inspect}, got #{actual.inspect}" unless actual == expected
end

port, token = ARGV
Dalli.logger.level = Logger::ERROR
login = token.empty? ? {} : { username: "app", password: token }
cache = Dalli::Client.new("127.0.0.1:#{port}", socket_timeout: 60, **login)
check(cache.version.values, ["1.6.18"])

values = { "user" => { name: "Zoë", roles: [1, 2] }, "clé à" => "é", "page" => "ab" * 50_000 }
values.each { |key, value| cache.set(key, value, 60) }
check(cache.get_multi(*values.keys, "missing").values, values.values)
check(cache.fetch("computed") { 7 }, 7)
check(cache.fetch("computed") { 8 }, 7)
check(cache.incr("count", 1), nil)
check(cache.incr("count", 1, 0, 41), 41)
check(cache.incr("count", 2**40), 2**40 + 41)
check(cache.decr("count", 2**41), 0)

_, version = cache.get_cas("user")
check(!!cache.set_cas("user", "first", version), true)
check(cache.set_cas("user", "second", version), false)
check(!!cache.cas("user") { |old| "#{old}!" }, true)
check(cache.add("user", "x"), false)
check(cache.gat("user", 60), "first!")
check(cache.touch("missing", 60), nil)
check(cache.delete("user"), true)

cache.set("raw", "b", 0, raw: true)
cache.append("raw", "c")
cache.prepend("raw", "a")
check(cache.get("raw"), "abc")

many = (1..3000).to_h { |index| ["key#{index}", index] }
cache.multi { many.each { |key, value| cache.set(key, value) } }
check(cache.get_multi(many.keys), many)
check(cache.stats.values.first["cas_badval"], "1")
cache.reset_stats
check(cache.stats.values.first["cas_badval"], "0")
cache.flush
check(cache.get("raw"), nil)
puts "done"
