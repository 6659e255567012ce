// An OPC UA server on loopback. Its settings are the JSON file that the first argument names, and it takes
// commands as JSON over HTTP.

const { X509Certificate } = require("node:crypto");
const fs = require("node:fs");
const http = require("node:http");
const opcua = require("node-opcua");

const settings = JSON.parse(fs.readFileSync(process.argv[2], "utf8"));
const variables = new Map();
const folders = new Map();
let namespace;

const certificates = (name, acceptsAll) =>
  new opcua.OPCUACertificateManager({
    rootFolder: `${settings.folder}/${name}`,
    automaticallyAcceptUnknownCertificate: acceptsAll,
  });

const server = new opcua.OPCUAServer({
  host: "127.0.0.1",
  hostname: "127.0.0.1",
  port: settings.port,
  securityModes: settings.modes.map((mode) => opcua.MessageSecurityMode[mode]),
  securityPolicies: settings.policies.map((policy) => opcua.SecurityPolicy[policy]),
  serverCertificateManager: certificates("applications", settings.trustsAll),
  userCertificateManager: certificates("users", false),
  allowAnonymous: !settings.users,
  userManager: { isValidUser: (name, password) => settings.users?.[name] === password },
  serverCapabilities: { maxSessions: 100, minSupportedSampleRate: 50, ...settings.capabilities },
});

function folderOf(path) {
  if (!path.length) return server.engine.addressSpace.rootFolder.objects;
  const key = path.join("/");
  if (!folders.has(key)) folders.set(key, namespace.addFolder(folderOf(path.slice(0, -1)), path.at(-1)));
  return folders.get(key);
}

function add({ path, value = 0, id, displayName, hasHistory }) {
  const parts = path.split("/");
  const dataType = { boolean: "Boolean", string: "String" }[typeof value] ?? "Double";
  const variable = namespace.addVariable({
    componentOf: folderOf(parts.slice(0, -1)),
    browseName: parts.at(-1),
    displayName,
    nodeId: id,
    dataType,
    minimumSamplingInterval: 50,
  });
  variables.set(path, { variable, dataType });
  if (hasHistory) server.engine.addressSpace.installHistoricalDataNode(variable, { maxOnlineValues: 100_000 });
  set({ path, value, time: hasHistory ? 1 : undefined });
}

/** Without a time, it is stamped by a clock that is `skewMs` out. */
function set({ path, value, status = "Good", time }) {
  const { variable, dataType } = variables.get(path);
  const stamp = new Date(time ?? Date.now() + (settings.skewMs ?? 0));
  variable.setValueFromSource({ dataType, value }, opcua.StatusCodes[status], stamp);
}

const commands = {
  add: (items) => items.forEach(add),
  set: (items) => items.forEach(set),
  state: (name) => server.engine.setServerState(opcua.ServerState[name]),
  /** Every variable changes at each interval. */
  churn(ms) {
    const change = ({ variable, dataType }) => {
      const value = dataType === "Boolean" ? !variable.readValue().value.value : 50 + Math.random();
      variable.setValueFromSource({ dataType, value });
    };
    setInterval(() => variables.forEach(change), ms);
  },
  /** Trusts what it has rejected, and says how many. Moving the files instead would race with its watcher. */
  async trust(kind) {
    const manager = kind === "users" ? server.userCertificateManager : server.serverCertificateManager;
    const files = fs.readdirSync(manager.rejectedFolder).map((name) => `${manager.rejectedFolder}/${name}`);
    for (const file of files) await manager.trustCertificate(new X509Certificate(fs.readFileSync(file)).raw);
    return files.length;
  },
  counts: () => ({ sessions: server.currentSessionCount, subscriptions: server.currentSubscriptionCount, services }),
};

/** The kinds of request that have come, each with the security of its channel. */
const services = {};
server.on("request", (request, channel) => {
  const key = `${request.schema.name} ${opcua.MessageSecurityMode[channel.securityMode]}`;
  services[key] = (services[key] ?? 0) + 1;
});

async function main() {
  await server.initialize();
  for (const uri of settings.namespaces) namespace = server.engine.addressSpace.registerNamespace(uri);
  commands.add(settings.variables);
  await server.start();
  http
    .createServer(async (request, response) => {
      const body = JSON.parse(Buffer.concat(await request.toArray()));
      response.end(JSON.stringify((await commands[request.url.slice(1)](body)) ?? null));
    })
    .listen(settings.controlPort, "127.0.0.1");
}

main();
