<?php
// Ordinary work with php-memcached. Usage: work.php PORT TOKEN

function check($actual, $expected) {
    if ($actual !== $expected) {
        throw new Exception("expected " . json_encode($expected) . ", got " . json_encode($actual));
    }
}

function work($port, $token, $isBinary) {
    $cache = new Memcached();
    $cache->setOption(Memcached::OPT_BINARY_PROTOCOL, $isBinary);
    if ($token) $cache->setSaslAuthData("app", $token);
    $cache->addServer("127.0.0.1", $port);
    check(array_values($cache->getVersion()), ["1.6.18"]);

    // The client keeps each value's type, and whether it is compressed, in the flags.
    $values = ["list" => [1, "two"], "count" => 41, "ratio" => 0.5, "page" => str_repeat("ab", 50000)];
    check($cache->setMulti($values, 60), true);
    check($cache->getMulti([...array_keys($values), "missing"]), $values);
    check($cache->increment("count"), 42);
    check($cache->decrement("count", 40), 2);
    check($cache->get("count"), 2);

    $version = $cache->get("list", null, Memcached::GET_EXTENDED)["cas"];
    check($cache->cas($version, "list", "first"), true);
    check($cache->cas($version, "list", "second"), false);
    check($cache->getResultCode(), Memcached::RES_DATA_EXISTS);
    check($cache->add("list", "x"), false);
    check($cache->touch("list", time() + 60), true);
    check($cache->delete("list"), true);
    check($cache->get("list"), false);
    check($cache->getResultCode(), Memcached::RES_NOTFOUND);

    check($cache->set("page", random_bytes(2 ** 21)), false);
    check($cache->getResultCode(), Memcached::RES_E2BIG);
    check(array_values($cache->getStats())[0]["curr_items"], 2);
    check($cache->flush(), true);
    check($cache->get("count"), false);
}

function visit($visitor) {
    for ($visit = 1; $visit <= 3; $visit++) {
        session_id($visitor);
        check(session_start(), true);
        check($_SESSION["visits"] = ($_SESSION["visits"] ?? 0) + 1, $visit);
        session_write_close();
        $_SESSION = [];
    }
}

[, $port, $token] = $argv;
ini_set("session.save_handler", "memcached");
ini_set("session.save_path", "127.0.0.1:$port");
ini_set("session.use_cookies", "0");
if ($token) {
    ini_set("memcached.sess_sasl_username", "app");
    ini_set("memcached.sess_sasl_password", $token);
}
work((int) $port, $token, true);
// This client can authenticate only in the binary protocol.
if (!$token) work((int) $port, $token, false);

check((bool) ini_get("memcached.sess_binary_protocol"), true);
visit("binary");
if (!$token) {
    ini_set("memcached.sess_binary_protocol", "0");
    visit("text");
}
echo "done\n";
