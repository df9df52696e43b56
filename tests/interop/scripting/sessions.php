<?php
// Four processes each add 50 to a number in one session, which php-redis locks.

ini_set("session.save_handler", "redis");
ini_set("session.save_path", "tcp://127.0.0.1:" . getenv("PORT"));
ini_set("redis.session.locking_enabled", "1");
ini_set("redis.session.lock_expire", "600");
ini_set("redis.session.lock_retries", "-1");
ini_set("redis.session.lock_wait_time", "1000");

function add(int $amount): int
{
    session_id("shared");
    session_start() or exit(1);
    $count = $_SESSION["count"] = ($_SESSION["count"] ?? 0) + $amount;
    session_write_close();
    return $count;
}

if ($argc > 1) {
    for ($round = 0; $round < 50; $round++) add(1);
    exit;
}

$children = array_map(fn() => proc_open([PHP_BINARY, __FILE__, "child"], [], $pipes), range(1, 4));
array_map("proc_close", $children);
$count = add(0);
echo $count === 200 ? "done\n" : "counted $count\n";
