// What to give to whoever connects the plant's data, for each way of sending it.

import { assetPath } from "../api.js";
import { toast } from "../dialog.js";
import { h } from "../dom.js";
import { HERE, isLocal } from "../routes.js";
import { button } from "../widgets.js";
import { note, row } from "./parts.js";

const TOKEN_HINT = "If this server has tokens, the sender needs the ingest token";

/** Each gives the content for an asset's feed check. */
export const RECIPES = {
  "OPC UA": ({ asset }) => collector("OPC UA server", "opc.tcp://SERVER:4840", asset),
  MQTT: ({ asset }) => collector("MQTT broker", "mqtt://BROKER", asset),
  HTTP: ({ asset, example }) => [
    h("p", {}, "Node-RED, a historian or a script can post each sample, as JSON, to this address:"),
    copyable("the address", `${HERE}/${assetPath(asset)}/samples`),
    copyable("the sample", JSON.stringify(example, null, 2)),
    note(
      `${TOKEN_HINT}, in the header Authorization: Bearer. `,
      h("a", { href: "docs" }, "The API's page"),
      " has more.",
    ),
  ],
};

function collector(source, address, asset) {
  const where = isLocal(HERE) ? "this computer" : "a computer that reaches both it and this server";
  return [
    h(
      "p",
      {},
      `Put in the ${source}'s address, and run this on ${where}. Or send it to whoever looks after that:`,
    ),
    copyable("the command", `tagwatch collect ${address} --url ${quoted(HERE)} --asset=${quoted(asset)}`),
    note(`It finds the tags by their names, and rides out outages. ${TOKEN_HINT}, in TAGWATCH_INGEST_TOKEN.`),
  ];
}

/** As one word to a shell. */
function quoted(text) {
  return /^[\w./:-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

function copyable(what, text) {
  const copy = ({ currentTarget }) => {
    // The newer clipboard is not there over plain HTTP, which is usual on a plant's network.
    getSelection().selectAllChildren(currentTarget.previousSibling);
    toast(document.execCommand("copy") ? "Copied." : "It is selected: copy it with the keyboard.");
  };
  return row(
    h("pre", { class: "spacer", tabindex: 0 }, text),
    button("Copy", copy, { "aria-label": `Copy ${what}` }),
  );
}
