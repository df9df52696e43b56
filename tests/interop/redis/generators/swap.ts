/** Random swaps of databases, among writes and watches that show whether the keys went along. */

const database = (pick) => pick.oneOf(0, 0, 0, 1, 1, 1, 15, 16, -1, 2 ** 32);

export const commands = {
  swapdb: (pick) => [database(pick), database(pick)],
  set: (pick) => ({ commands: [["SET", pick.key(), pick.value()]] }),
  watch: (pick) => ({
    commands: [["WATCH", pick.key()], ["SWAPDB", database(pick), 1], ["MULTI"], ["EXEC"]],
  }),
};
