import { assert } from "../support/assert.ts";
import { test } from "../support/test.ts";
import { open } from "./support.ts";

test("meta: flags come back in the order asked, and q hides the ordinary reply", () => {
  const { expect, version } = open();
  expect("ms k 2 F5 T30 s k Oa|hi|", "HD s2 kk Oa|");
  expect("mg k t Ob v f s k c Px Ly|", `VA 2 t30 Ob f5 s2 kk c${version("k")}|hi|`);
  expect("mg x v k Oc t|mg x q|mg k q|mn|", "EN kx Oc|HD|MN|");
  expect("ms k 1 q|1|ms k 1 q ME c|2|ma k q|md k q|md k q|ma k q|", "NS c0|NF|NF|");
});

test("meta: h and l tell of the last use, and u is not one", () => {
  const { expect, clock } = open();
  expect("ms k 1|x|", "HD|");
  clock.now += 7000;
  expect("mg k h l u|mg k h l|mg k h l|", "HD h0 l7|HD h0 l7|HD h1 l0|");
});

test("meta: a miss with N has one winner until the key is refilled or the lease ends", () => {
  const { expect, clock } = open();
  expect("mg k v N30 t|mg k v N30|", "VA 0 t30 W||VA 0 Z||");
  clock.now += 30_000;
  expect("mg k N30|ms k 1|x|mg k v N30 t|", "HD W|HD|VA 1 t-1|x|");
});

test("meta: R has one winner when the TTL runs low", () => {
  const { expect, clock, version } = open();
  expect("ms k 1 T100|x|", "HD|");
  const before = version("k");
  clock.now += 70_500;
  expect("mg k R30|", "HD|");
  clock.now += 500;
  expect("mg k R30|mg k R30 v|mg k t T60|mg k t|", "HD W|VA 1 Z|x|HD t29 Z|HD t60 Z|");
  assert.equal(version("k"), before);
});

test("meta: an invalidated key is served stale while one client refills it", () => {
  const { expect, version } = open();
  expect("ms k 3 T100|old|", "HD|");
  const old = version("k");
  expect("md k I T30|mg k v t|mg k v|", "HD|VA 3 t30 X W|old|VA 3 Z X|old|");
  expect(`ms k 4 C${old}|late|ms k 4 C${old} I T9|late|mg k v t|`, "EX|HD|VA 4 t30 Z X|late|");
  expect("md k I|mg k|", "HD|HD X W|");
  expect(`ms k 3 C${version("k")}|new|mg k v|`, "HD|VA 3|new|");
});

test("meta: md compares versions, and x leaves the key without its value", () => {
  const { expect, version } = open();
  expect("ms k 1 F3 T50|x|md k C0|md k x|mg k v f t|", "HD|EX|HD|VA 0 f0 t50||");
  expect("ms k 1|x|md k x I T9|mg k s t|", "HD|HD|HD s0 t9 X W|");
  expect(`md k C${version("k")}|mg k|`, "HD|EN|");
});

test("meta: ms has five modes, and N creates the key for an append", () => {
  const { expect } = open();
  expect("ms k 1 MR|x|ms k 1 MA|x|ms k 1 MP|x|ms k 1 C1|x|", "NS|NS|NS|NF|");
  expect("ms k 1 MA N40 F2|b|ms k 1 MA N9 s|c|ms k 1 MP s|a|", "HD|HD s2|HD s3|");
  expect("mg k v t f|ms k 1 MR|r|ms k 1 MS|s|", "VA 3 t40 f2|abc|HD|HD|");
});

test("meta: ma creates, adds and subtracts", () => {
  const { expect, version } = open();
  expect("ma k|ma k N60 J18446744073709551615 v t|", "NF|VA 20 t60|18446744073709551615|");
  expect("ma k v D11|ma k v MD|ma k v M- D99 T5 t|", "VA 2|10|VA 1|9|VA 1 t5|0|");
  expect(`ma k C1|ma k M+ C${version("k")} v|`, "EX|VA 1|1|");
});

test("meta: b takes any key in base64", () => {
  const { expect } = open();
  for (const key of ["\xff", "\xc3\xa9", "a\0\xfb", "caf\xc3\xa9", "\xfe".repeat(186)]) {
    expect(`ms ${btoa(key)} 1 b k|x|get ${key}|`, `HD k${btoa(key)} b|VALUE ${key} 0 1|x|END|`);
  }
  for (const word of ["YQ", "====", "Y===", "Y=Q=", "!!!!"]) {
    expect(`mg ${word} b|`, "CLIENT_ERROR error decoding key|");
  }
});

test("meta: a flag that is not implemented is an error, even with q", () => {
  const { expect } = open();
  expect("ms k 1|1|", "HD|");
  expect("mg k q E5|mg k C5|ms k 4 q E5|md k|", "CLIENT_ERROR invalid flag|".repeat(3));
  expect("md k E5|ma k E5|", "CLIENT_ERROR invalid or duplicate flag|".repeat(2));
  expect(`mg k T-1 O${"x".repeat(33)}|`, "CLIENT_ERROR opaque token too long|");
  expect("mg k v v|mg k v|", "CLIENT_ERROR duplicate flag|VA 1|1|");
});

test("meta: while the log is failing, writes are refused and stale reads go on", () => {
  const { expect, store } = open();
  expect("ms k 1|1|md k I|", "HD|HD|");
  store.journal = { refusal: () => "the disk is full", commit() {} };
  const writes = ["ms k 1|2", "md k", "ma k", "mg k T5", "mg x N5", "gat 5 k", "flush_all 5"];
  for (const request of writes) expect(`${request}|`, "SERVER_ERROR the disk is full|");
  expect("mg k v t|", "VA 1 t-1 X|1|");
  store.journal = null;
  expect("mg k|", "HD X W|");
});

test("memcached: me describes a value, and is no use of it", () => {
  const { expect, clock, version } = open();
  expect("ms a 2 T100|hi|", "HD|");
  clock.now += 7000;
  const facts = `cas=${version("a")} fetch=no size=67|`;
  expect("me a|me YQ== b|me b|", `ME a exp=93 la=7 ${facts}ME YQ== exp=93 la=7 ${facts}EN|`);
  expect("me|", "CLIENT_ERROR bad command line format|");
});
