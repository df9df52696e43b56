/**
 * Values filed under outlines of the names that concern them. An outline is the start of a name, in which
 * a `GAP` stands for any run of bytes. It may close with `END`, and is then the whole name.
 *
 * The outlines form a radix tree, so what they share is compared once, and a name leaves a branch at the
 * first byte that differs:
 *
 *   app:GAP:1:  app:GAP:2:  app:logEND        app: ─┬─ GAP: ─┬─ 1:
 *                                                   │        └─ 2:
 *                                                   └─ logEND
 *
 * What follows a gap is tried at every place after the first arrival there, so a later arrival would find
 * nothing new. A search thus passes over the name once for each branch with a gap that it reaches. At each
 * place it compares no more than the text up to the next gap.
 */

/** Names have one character for each byte, so none has these. */
export const GAP = "\u0100";
export const END = "\u0101";
const GAP_CODE = GAP.charCodeAt(0);
const END_CODE = END.charCodeAt(0);

/** Each but the root has values, or several children. So there are at most two for each outline. */
class Branch<Value> {
  /** By the first character of their labels. */
  children: Map<number, Branch<Value>> | null = null;
  values: Set<Value> | null = null;
  /** The last search that came by, and the furthest gap or end of the label that it got to. */
  lastSearch = 0;
  furthest = 0;

  constructor(public label: string) {}

  adopt(child: Branch<Value>): Branch<Value> {
    (this.children ??= new Map()).set(child.label.charCodeAt(0), child);
    return child;
  }

  isFirstArrival(search: number, offset: number): boolean {
    if (this.lastSearch === search && this.furthest >= offset) return false;
    this.lastSearch = search;
    this.furthest = offset;
    return true;
  }

  /** Whether the search under way has reached a gap of the label after the one at `offset`. */
  hasReachedGapAfter(offset: number): boolean {
    return this.furthest > offset && this.furthest < this.label.length;
  }
}

/** A gap that a search has reached: its place in a label, and how much of the name came before it. */
interface Gap<Value> {
  readonly branch: Branch<Value>;
  readonly offset: number;
  readonly at: number;
}

export class OutlineIndex<Value> {
  readonly #root = new Branch<Value>("");
  #searchCount = 0;
  readonly #gaps: Gap<Value>[] = [];

  add(outline: string, value: Value): void {
    let branch = this.#root;
    for (let at = 0; at < outline.length; at += branch.label.length) {
      const child = branch.children?.get(outline.charCodeAt(at));
      branch = child === undefined
        ? branch.adopt(new Branch(copyOf(outline.slice(at))))
        : branch.adopt(splitWhereItDiffers(child, outline.slice(at)));
    }
    (branch.values ??= new Set()).add(value);
  }

  /** The value must have been added under this outline. */
  delete(outline: string, value: Value): void {
    const path = [this.#root];
    for (let at = 0; at < outline.length; at += path.at(-1)!.label.length) {
      path.push(path.at(-1)!.children!.get(outline.charCodeAt(at))!);
    }
    const last = path.at(-1)!;
    last.values!.delete(value);
    if (last.values!.size === 0) last.values = null;
    while (path.length > 1 && path.at(-1)!.values === null) {
      const [branch, parent] = [path.pop()!, path.at(-1)!];
      if (!branch.children?.size) parent.children!.delete(branch.label.charCodeAt(0));
      else if (branch.children.size === 1) parent.adopt(joinWithChild(branch));
    }
  }

  /** The values of each outline that the name fits. An outline gives the same set each time. */
  search(name: string): ReadonlySet<Value>[] {
    const found: ReadonlySet<Value>[] = [];
    this.#searchCount++;
    this.follow(this.#root, 0, name, 0, found);
    for (let gap; (gap = this.#gaps.pop()) !== undefined;) {
      const { branch, offset } = gap;
      for (let { at } = gap; at <= name.length && !branch.hasReachedGapAfter(offset); at++) {
        this.follow(branch, offset + 1, name, at, found);
      }
    }
    return found;
  }

  /** Goes down from a place in a label, for as long as the name from `at` on agrees. */
  private follow(
    branch: Branch<Value> | undefined,
    offset: number,
    name: string,
    at: number,
    found: ReadonlySet<Value>[],
  ): void {
    for (; branch !== undefined; offset = 0) {
      for (const { label } = branch; offset < label.length; offset++, at++) {
        const code = label.charCodeAt(offset);
        if (code === GAP_CODE) return this.#reachGap(branch, offset, at);
        if (code !== codeAt(name, at)) return;
      }
      const { values, children }: Branch<Value> = branch;
      if (values !== null && branch.isFirstArrival(this.#searchCount, offset)) found.push(values);
      const gapped = children?.get(GAP_CODE);
      if (gapped !== undefined) this.#reachGap(gapped, 0, at);
      branch = children?.get(codeAt(name, at));
    }
  }

  #reachGap(branch: Branch<Value>, offset: number, at: number): void {
    if (branch.isFirstArrival(this.#searchCount, offset)) this.#gaps.push({ branch, offset, at });
  }
}

function codeAt(name: string, at: number): number {
  return at < name.length ? name.charCodeAt(at) : END_CODE;
}

/** Returns what takes the branch's place: one whose whole label starts `text`. */
function splitWhereItDiffers<Value>(branch: Branch<Value>, text: string): Branch<Value> {
  const { label } = branch;
  let shared = 0;
  while (shared < label.length && label[shared] === text[shared]) shared++;
  if (shared === label.length) return branch;
  const head = new Branch<Value>(copyOf(label.slice(0, shared)));
  branch.label = copyOf(label.slice(shared));
  head.adopt(branch);
  return head;
}

function joinWithChild<Value>({ label, children }: Branch<Value>): Branch<Value> {
  const [child] = children!.values();
  child.label = copyOf(label + child.label);
  return child;
}

/** A slice of a string keeps all of it alive, even after its outline has been deleted. */
function copyOf(text: string): string {
  return text.split("").join("");
}
