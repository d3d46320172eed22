// Hashes N thousand numbers on one thread.
const rounds = Number(process.argv[2]) * 1000;
let hash = 1;
for (let i = 0; i < rounds; i++) {
  hash = Math.imul(hash ^ i, 16777619) >>> 1;
}
process.exitCode = hash < 0 ? 1 : 0;
