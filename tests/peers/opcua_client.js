// A node-opcua client of the advisory feed, signing and encrypting.
//
// Usage: node opcua_client.js URL FOLDER
// It presents FOLDER/client.pem with FOLDER/client.key, and trusts FOLDER/server.der alone. It
// browses from Objects, tries a write and subscribes, then answers each line of its standard input
// with a line of JSON after "RESULT ".
const fs = require("node:fs");
const path = require("node:path");
const readline = require("node:readline");
const opcua = require("node-opcua");

const [url, folder] = process.argv.slice(2);
const attributeId = opcua.AttributeIds.Value;
const shown = ({ statusCode, value }) => ({ quality: statusCode.name, value: value.value });

async function connect() {
  const trust = new opcua.OPCUACertificateManager({
    rootFolder: path.join(folder, "pki"),
    automaticallyAcceptUnknownCertificate: false,
  });
  await trust.initialize();
  await trust.trustCertificate(fs.readFileSync(path.join(folder, "server.der")));
  const client = opcua.OPCUAClient.create({
    applicationUri: "urn:test:client",
    certificateFile: path.join(folder, "client.pem"),
    privateKeyFile: path.join(folder, "client.key"),
    clientCertificateManager: trust,
    securityMode: opcua.MessageSecurityMode.SignAndEncrypt,
    securityPolicy: opcua.SecurityPolicy.Basic256Sha256,
  });
  await client.connect(url);
  return client;
}

async function variablesBelow(session, nodeId) {
  const found = [];
  for (const child of (await session.browse(nodeId)).references) {
    if (child.nodeId.namespace === 0) continue;
    const isVariable = child.nodeClass === opcua.NodeClass.Variable;
    found.push(...(isVariable ? [child.nodeId] : await variablesBelow(session, child.nodeId)));
  }
  return found;
}

async function main() {
  const client = await connect();
  const session = await client.createSession();
  const nodes = await variablesBelow(session, "ObjectsFolder");
  const value = { value: { dataType: opcua.DataType.String, value: "hold" } };
  const write = await session.write({ nodeId: "ns=2;s=Status", attributeId, value }).then(
    (status) => status.name,
    (error) => error.message,
  );
  const subscription = await session.createSubscription2({
    requestedPublishingInterval: 50,
    publishingEnabled: true,
  });
  const watched = { nodeId: "ns=2;s=NextSwitch", attributeId };
  const item = await subscription.monitor(watched, {}, opcua.TimestampsToReturn.Both);
  let notified = null;
  item.on("changed", (change) => (notified = shown(change)));

  for await (const _ of readline.createInterface({ input: process.stdin })) {
    const read = await session.read(nodes.map((nodeId) => ({ nodeId, attributeId })));
    const values = Object.fromEntries(nodes.map((node, at) => [node.value, shown(read[at])]));
    console.log("RESULT", JSON.stringify({ values, write, notified }));
  }
  await session.close();
  await client.disconnect();
}

main().then(
  () => process.exit(0),
  (error) => {
    console.error(error);
    process.exit(1);
  },
);
