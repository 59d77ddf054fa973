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
const options = {
  "grpc.service_config": JSON.stringify({ methodConfig: [{ name: [{}], retryPolicy }] }),
  // By default, the pause between attempts to connect grows to two minutes.
  "grpc.max_reconnect_backoff_ms": 1000,
};

/** Returns every RPC as an async function, such as `recordSignup(request)`. */
export function connect(address) {
  const rpcs = {};
  for (const Service of Object.values(v1).filter((member) => member.service)) {
    const client = new Service(address, grpc.credentials.createInsecure(), options);
    for (const { originalName } of Object.values(Service.service)) {
      const call = promisify(client[originalName]).bind(client);
      // grpc-js ignores waitForReady in a service config, so it goes in the metadata.
      // With it, a call waits for a server that is down, and only the deadline ends the wait.
      rpcs[originalName] = (request) =>
        call(request, new grpc.Metadata({ waitForReady: true }), { deadline: Date.now() + 20_000 });
    }
  }
  return rpcs;
}
