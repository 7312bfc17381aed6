// A node-opcua server that insists on encryption and a login, and enforces its limits.
//
// Usage: node opcua_server.js PORT FOLDER
// It keeps its own certificate in FOLDER/server, trusts the client certificate FOLDER/client.der
// and the user certificate FOLDER/user.der, and runs until its standard input closes.
const fs = require("node:fs");
const path = require("node:path");
const opcua = require("node-opcua");

const { DataType, MessageSecurityMode, SecurityPolicy, StatusCodes } = opcua;
const [port, folder] = process.argv.slice(2);

async function trusting(name, certificate) {
  const manager = new opcua.OPCUACertificateManager({
    rootFolder: path.join(folder, name),
    automaticallyAcceptUnknownCertificate: false,
  });
  await manager.initialize();
  await manager.trustCertificate(fs.readFileSync(path.join(folder, certificate)));
  return manager;
}

function addVariables(addressSpace) {
  const namespace = addressSpace.registerNamespace("urn:scada");
  const add = (name, dataType, value, status = StatusCodes.Good) => {
    const variable = namespace.addVariable({
      organizedBy: addressSpace.rootFolder.objects,
      browseName: name,
      nodeId: `s=${name}`,
      dataType,
    });
    variable.setValueFromSource({ dataType, value }, status);
    return variable;
  };
  for (let n = 0; n < 60; n++) add(`Load${n}`, DataType.Double, n + 0.5);
  add("Breaker", DataType.Boolean, true);
  add("Doubtful", DataType.Float, 7, StatusCodes.UncertainLastUsableValue);
  add("Failed", DataType.Float, 7, StatusCodes.BadSensorFailure);
  const counter = add("Counter", DataType.UInt32, 0);
  let value = 0;
  setInterval(() => counter.setValueFromSource({ dataType: DataType.UInt32, value: ++value }), 50);
}

async function main() {
  const server = new opcua.OPCUAServer({
    port: Number(port),
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    securityModes: [MessageSecurityMode.SignAndEncrypt],
    securityPolicies: [
      SecurityPolicy.Basic256Sha256,
      SecurityPolicy.Aes128_Sha256_RsaOaep,
      SecurityPolicy.Aes256_Sha256_RsaPss,
    ],
    allowAnonymous: false,
    userManager: { isValidUser: (user, password) => user === "scada" && password === " pass word" },
    serverCertificateManager: await trusting("server", "client.der"),
    userCertificateManager: await trusting("users", "user.der"),
    serverCapabilities: {
      maxSessions: 2,
      operationLimits: { maxNodesPerRead: 7, maxMonitoredItemsPerCall: 9 },
    },
  });
  await server.initialize();
  addVariables(server.engine.addressSpace);
  await server.start();
  process.stdin.on("end", () => process.exit(0)).resume();
  console.log(`ready ${server.certificateFile}`);
}

main();
