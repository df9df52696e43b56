import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { assert } from "./support/assert.ts";
import { test } from "./support/test.ts";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const INLINE_LINK = /\]\(<?([^\s)>]+)/g;
const LINK_DEFINITION = /^\[[^\]]+\]: +<?([^\s>]+)/gm;
const HTML_LINK = /\b(?:href|src)="([^"]+)"/g;

const withoutCodeBlocks = (page) => page.replace(/^ *```[^]*?^ *```/gm, "");

function relativeLinks(page) {
  const prose = withoutCodeBlocks(page).replace(/`[^`]*`/g, "");
  return [INLINE_LINK, LINK_DEFINITION, HTML_LINK]
    .flatMap((pattern) => [...prose.matchAll(pattern)].map(([, link]) => link))
    .filter((link) => !URL.canParse(link));
}

/** As GitHub derives them from headings: a repeat is numbered. */
function anchors(page) {
  const found = [];
  for (const [, heading] of withoutCodeBlocks(page).matchAll(/^#+ +(.+)/gm)) {
    const stem = heading.replace(/\]\(.*?\)/g, "").toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, "").replaceAll(" ", "-");
    let anchor = stem;
    for (let repeat = 1; found.includes(anchor); repeat++) anchor = `${stem}-${repeat}`;
    found.push(anchor);
  }
  return found;
}

const read = (path) => readFileSync(join(ROOT, path), "utf8");

function resolves(from, link) {
  const [path, anchor] = link.split("#").map(decodeURIComponent);
  const target = path === "" ? from : join(dirname(from), path);
  if (target.startsWith("..") || !existsSync(join(ROOT, target))) return false;
  return anchor === undefined || (target.endsWith(".md") && anchors(read(target)).includes(anchor));
}

test("every relative link and anchor in README.md and docs/ resolves", () => {
  const docs = readdirSync(join(ROOT, "docs"), { recursive: true });
  const pages = ["README.md", ...docs.map((name) => join("docs", name))];
  const links = pages.filter((path) => path.endsWith(".md"))
    .flatMap((path) => relativeLinks(read(path)).map((link) => [path, link]));
  assert.ok(links.length > 0);
  assert.deepEqual(links.filter(([path, link]) => !resolves(path, link)), []);
});

test("the link check skips code, and notices a missing file or heading", () => {
  const page = '# A `b`, c\n```\n# d [e](f)\n```\n## A b c\n`[g](h)` [`i`](j#k) <img src="l">\n';
  assert.deepEqual(anchors(page), ["a-b-c", "a-b-c-1"]);
  assert.deepEqual(relativeLinks(`${page}[m](https://example.com)\n[n]: o`), ["j#k", "o", "l"]);
  const links = ["../README.md#minikv", "../README.md#missing", "missing.md", "#missing"];
  assert.deepEqual(links.filter((link) => resolves("docs/install.md", link)), [links[0]]);
});
