export default {
  logs: 'groups and sums a JSON Lines log of any size',
  archive: 'hashes and gzips each file of a tree',
} satisfies Record<string, string>;
