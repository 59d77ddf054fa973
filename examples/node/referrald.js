// A referrald client, made from the .proto files as the program starts.

import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";

const files = ["attribution", "ledger", "link", "program", "reward"];
const definition = loadSync(
  files.map((name) => `referrald/v1/${name}.proto`),
  {
    includeDirs: [fileURLToPath(new URL("../../proto", import.meta.url))],
    // An int64 does not fit in a JavaScript number.
    longs: String,
    enums: String,
    defaults: true,
  },
);
const { v1 } = grpc.loadPackageDefinition(definition).referrald;

const retryPolicy = {
  maxAttempts: 5,
  initialBackoff: "0.2s",
  maxBackoff: "5s",
  backoffMultiplier: 3,
  retryableStatusCodes: ["UNAVAILABLE"],
};
const options = { "grpc.service_config": JSON.stringify({ methodConfig: [{ name: [{}], retryPolicy }] }) };

/** Returns every RPC as an async function, such as `recordSignup(request)`. */
export function connect(address) {
  const rpcs = {};
  for (const Service of Object.values(v1).filter((member) => member.service)) {
    const client = new Service(address, grpc.credentials.createInsecure(), options);
    for (const { originalName } of Object.values(Service.service)) {
      const call = promisify(client[originalName]).bind(client);
      rpcs[originalName] = (request) => call(request, { deadline: Date.now() + 10_000 });
    }
  }
  return rpcs;
}
