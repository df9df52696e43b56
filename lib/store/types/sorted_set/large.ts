/**
 * A large sorted set: a blob for each member, with its score as the payload. A table finds the blob
 * by the member's bytes, and a tree by its score or rank.
 */

import type { Handle } from "../../../memory/allocator/blobs.ts";
import { Slice } from "../../../memory/bytes.ts";
import { invariant } from "../../../memory/invariant.ts";
import { elementBytes } from "../elements/element.ts";
import {
  addMember,
  findMember,
  hashMember,
  MEMBER_OVERHEAD_BYTES,
  memberBlobs,
  payloadOffset,
  readMember,
  removeMember,
  TABLE_OVERHEAD_BYTES,
  verifyMembers,
} from "../elements/members.ts";
import { largeField, MEMBER_TABLE, setLargeField, unpack } from "../elements/packed.ts";
import type { Key } from "../../core/key.ts";
import type { Shard } from "../../core/shard.ts";
import { type Encoding, SCORE_BYTES } from "./encoding.ts";
import { Boundary } from "./order.ts";
import { visitRecords } from "./packed.ts";
import { type Trees, treesOf } from "./tree.ts";

const ROOT = 1;
const FIELD_COUNT = 2;

/** A member's share of a leaf, and of the branches above it, with every node at its sparsest. */
const TREE_SHARE_BYTES = 30;
/** The root may be nearly empty. */
const ROOT_BYTES = 1312;

/** What a large sorted set counts for apart from its members. */
export const LARGE_BASE_BYTES = TABLE_OVERHEAD_BYTES + ROOT_BYTES;

/** Pops wait mostly for their members' blobs, so one pop in this many fetches those to come. */
const PREFETCHED_MEMBERS = 16;

const stored = new Slice();
const visited = new Slice();
const target = new Boundary();

/** What a member of this length counts for in a large sorted set. */
export function memberBytes(memberLength: number): number {
  return elementBytes(memberLength) + SCORE_BYTES + MEMBER_OVERHEAD_BYTES + TREE_SHARE_BYTES;
}

/** Turns a packed sorted set into a large one. */
export function enlarge(key: Key): void {
  const { shard } = key;
  const records = unpack(key, FIELD_COUNT);
  setLargeField(key, MEMBER_TABLE, shard.tables.create());
  setLargeField(key, ROOT, treesOf(shard).create());
  shard.setContentBytes(key, LARGE_BASE_BYTES);
  visitRecords(records, { visit: (member, score) => large.insert(key, member, score) });
}

const tableOf = (key: Key): Handle => largeField(key, MEMBER_TABLE) as Handle;
const rootOf = (key: Key): Handle => largeField(key, ROOT) as Handle;

function scoreOf(shard: Shard, handle: Handle): number {
  return shard.region.view.getFloat64(payloadOffset(shard, handle), true);
}

/** Gives a member that is not in the tree its score, and its place there. Returns the root. */
function link(shard: Shard, trees: Trees, root: Handle, handle: Handle, score: number): Handle {
  shard.region.view.setFloat64(readMember(shard, handle, stored), score, true);
  trees.find(root, target.atEntry(score, stored, false));
  return trees.insert(score, handle);
}

/** Takes a member out of the tree. Returns the root, for the caller to record. */
function unlink(key: Key, trees: Trees, handle: Handle): Handle {
  const { shard } = key;
  const score = shard.region.view.getFloat64(readMember(shard, handle, stored), true);
  trees.findMember(rootOf(key), target.atEntry(score, stored, true), handle);
  return trees.remove();
}

/** Frees a member that has left the tree. */
function drop(key: Key, handle: Handle): void {
  const { shard } = key;
  readMember(shard, handle, stored);
  shard.setContentBytes(key, key.contentBytes - memberBytes(stored.length));
  removeMember(shard, tableOf(key), hashMember(shard, stored), handle);
}

/** A place is the handle of a member's blob. */
export const large: Encoding = {
  length: (key) => key.shard.tables.count(tableOf(key)),

  find: (key, member) => findMember(key.shard, tableOf(key), hashMember(key.shard, member), member),

  scoreAt: (key, place) => scoreOf(key.shard, place as Handle),

  countPreceding(key, boundary) {
    const trees = treesOf(key.shard);
    trees.find(rootOf(key), boundary);
    return trees.rank;
  },

  walk(key, start, count, reversed, visitor) {
    const { shard } = key;
    const trees = treesOf(shard);
    const { nodes } = trees;
    const step = reversed ? -1 : 1;
    for (let done = 0; done < count;) {
      trees.seek(rootOf(key), reversed ? start + count - 1 - done : start + done);
      const { leaf } = trees;
      const stop = reversed ? -1 : nodes.used(leaf);
      for (let { slot } = trees; slot !== stop && done < count; slot += step, done++) {
        readMember(shard, nodes.member(leaf, slot), visited);
        visitor.visit(visited, nodes.score(leaf, slot));
      }
    }
  },

  scan(key, cursor, count, visitor) {
    const { shard } = key;
    return shard.tables.scan(tableOf(key), cursor, count, (handle) => {
      readMember(shard, handle as Handle, visited);
      visitor.visit(visited, scoreOf(shard, handle as Handle));
    });
  },

  insert(key, member, score) {
    const { shard } = key;
    const handle = addMember(shard, tableOf(key), hashMember(shard, member), member, SCORE_BYTES);
    setLargeField(key, ROOT, link(shard, treesOf(shard), rootOf(key), handle, score));
    shard.setContentBytes(key, key.contentBytes + memberBytes(member.length));
  },

  rescore(key, place, _member, score) {
    const trees = treesOf(key.shard);
    const root = unlink(key, trees, place as Handle);
    setLargeField(key, ROOT, link(key.shard, trees, root, place as Handle, score));
  },

  remove(key, place) {
    setLargeField(key, ROOT, unlink(key, treesOf(key.shard), place as Handle));
    drop(key, place as Handle);
  },

  removeRanks(key, start, count) {
    const trees = treesOf(key.shard);
    let length = large.length(key);
    for (let left = count; left > 0; left--) {
      trees.seek(rootOf(key), start === 0 ? 0 : start + left - 1);
      const handle = trees.nodes.member(trees.leaf, trees.slot);
      if (--length % PREFETCHED_MEMBERS === 0) {
        trees.nodes.prefetchMembers(trees.leaf, PREFETCHED_MEMBERS + 1, start > 0);
      }
      setLargeField(key, ROOT, trees.remove());
      drop(key, handle);
    }
  },

  blobs(key) {
    const handles = memberBlobs(key.shard, tableOf(key));
    treesOf(key.shard).forEachNode(rootOf(key), (node) => handles.push(node));
    return handles;
  },

  verify(key) {
    const { shard } = key;
    const trees = treesOf(shard);
    verifyMembers(shard, tableOf(key));
    let contentBytes = LARGE_BASE_BYTES;
    let count = 0;
    trees.forEachNode(rootOf(key), (node) => {
      trees.nodes.verify(node, node === rootOf(key), (score, handle) => {
        readMember(shard, handle, stored);
        invariant(large.find(key, stored) === handle, "a member in the tree is in the table");
        invariant(scoreOf(shard, handle) === score, "a member has one score");
        contentBytes += memberBytes(stored.length);
        count++;
      });
    });
    invariant(count === large.length(key), "every member is in the tree");
    invariant(key.contentBytes === contentBytes, "a large sorted set's bytes are accounted for");
  },
};
