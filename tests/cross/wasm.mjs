import { readFileSync } from "node:fs";

const bytes = [];
const { instance } = await WebAssembly.instantiate(readFileSync(process.argv[2]), { host: { put: (byte) => bytes.push(byte) } });
instance.exports.run();
process.stdout.write(Buffer.from(bytes));
