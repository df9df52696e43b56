/** Seeded random choices, for the generators of commands. */

const EDGE_INTEGERS = [
  ...["9223372036854775807", "-9223372036854775808", "9223372036854775806", "-9223372036854775807"],
  ...["9007199254740991", "9007199254740993", "-9007199254740993", "2147483648", "-2147483649"],
];
const EDGE_FLOATS = [
  ...["inf", "-inf", "+Infinity", "-0", "0.1", "1e17", "1e-5", "1.7976931348623157e308", "5e-324"],
  ...[".5", "5.", "+3", "1E3", "0x1.8p1", "2.98023223876953125e-8", "123456789012345678901"],
];
/** None is a count or an offset that would make Redis build something huge. */
const JUNK = [
  ...["", "x", " 1", "1 ", "+1", "01", "-0", "-", "1.5", "1e2", "nan", "1e99999", "\xff\r\n"],
  ...["9223372036854775808", "-9223372036854775809", "0", "-1", "2"],
];
const PATTERN_PARTS = [
  "*",
  "*",
  "?",
  "a",
  "b",
  "1",
  "[a-c]",
  "[^a]",
  "[",
  "]",
  "\\",
  "\\*",
  "-",
  ":",
];

export class Picker {
  #state;
  /** The names that `key` mostly gives, and those that it sometimes does. */
  ownKeys = [];
  otherKeys = [];

  constructor(seed) {
    this.#state = seed;
  }

  /** From 0 up to 1. */
  fraction() {
    let mixed = this.#state = (this.#state + 0x9e3779b9) | 0;
    mixed = Math.imul(mixed ^ mixed >>> 16, 0x21f0aaad);
    mixed = Math.imul(mixed ^ mixed >>> 15, 0x735a2d97);
    return ((mixed ^ mixed >>> 15) >>> 0) / 2 ** 32;
  }

  chance(probability) {
    return this.fraction() < probability;
  }

  /** Both ends included. */
  between(min, max) {
    return min + Math.floor(this.fraction() * (max - min + 1));
  }

  oneOf(...choices) {
    return choices[this.between(0, choices.length - 1)];
  }

  /** These arguments, or none. Commands are flattened, so there is no need to spread the result. */
  maybe(...args) {
    return this.chance(0.5) ? args : [];
  }

  some(min, max, make) {
    return Array.from({ length: this.between(min, max) }, make);
  }

  /** Mostly one of the generator's own keys, and sometimes a key of another type. */
  key() {
    return this.oneOf(...(this.chance(0.9) ? this.ownKeys : this.otherKeys));
  }

  /** Small, or at an edge of int32, int64 or the exact doubles. */
  integer(limit = 10) {
    return this.chance(0.1) ? this.oneOf(...EDGE_INTEGERS) : this.between(-limit, limit);
  }

  float() {
    if (this.chance(0.2)) return this.oneOf(...EDGE_FLOATS);
    if (this.chance(0.5)) return this.between(-40, 40) / 4;
    return (this.fraction() - 0.5) * 10 ** this.between(-8, 20);
  }

  /** One of about `variety` short values, or now and then an empty, binary or long one. */
  value(variety = 12) {
    if (this.chance(0.1)) {
      return this.oneOf("", "\x00\xff\r\n", "long".repeat(this.between(20, 22)));
    }
    return `${this.oneOf("a", "b", "")}${this.between(0, variety / 3)}`;
  }

  pattern() {
    return this.some(1, 4, () => this.oneOf(...PATTERN_PARTS)).join("");
  }

  junk() {
    return this.oneOf(...JUNK);
  }
}
