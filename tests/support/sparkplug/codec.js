// One answer per line: a payload in hex is decoded to JSON, and one in JSON is encoded to hex.
const codec = require("sparkplug-payload").get("spBv1.0");

const plainNumbers = (_, value) => (value && typeof value.toNumber === "function" ? value.toNumber() : value);
require("readline").createInterface({ input: process.stdin }).on("line", (line) => {
  const answer = line.startsWith("{")
    ? Buffer.from(codec.encodePayload(JSON.parse(line))).toString("hex")
    : codec.decodePayload(Buffer.from(line, "hex"));
  console.log(JSON.stringify(answer, plainNumbers));
});
