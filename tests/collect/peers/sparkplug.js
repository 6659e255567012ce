// Each line of JSON in is a Sparkplug B payload out, in hex. A line of hex is decoded instead.

const readline = require("node:readline");
const { encodePayload, decodePayload } = require("sparkplug-payload").get("spBv1.0");

readline.createInterface({ input: process.stdin }).on("line", (line) => {
  const given = JSON.parse(line);
  const result =
    typeof given === "string"
      ? decodePayload(Buffer.from(given, "hex"))
      : Buffer.from(encodePayload(given)).toString("hex");
  console.log(JSON.stringify(result));
});
