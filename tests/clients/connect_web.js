// Calls the server at the given URL through @connectrpc/connect-web. .ci/clients runs it.

import assert from "node:assert/strict";
import { Code, createClient } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-web";
import { EventService } from "./gen/referrald/v1/event_pb.js";
import { LinkService } from "./gen/referrald/v1/link_pb.js";

const authorize = (next) => (request) => {
  request.header.set("authorization", `Bearer ${process.env.API_KEY}`);
  return next(request);
};

for (const format of ["json", "binary"]) {
  const transport = createConnectTransport({
    baseUrl: process.argv[2],
    useBinaryFormat: format === "binary",
    defaultTimeoutMs: 20_000,
    interceptors: [authorize],
  });
  const links = createClient(LinkService, transport);
  const userId = `web-${format}`;

  const watching = new AbortController();
  const events = createClient(EventService, transport);
  const stream = events.watchEvents({ fromNow: true, heartbeats: true }, { signal: watching.signal });
  const replies = stream[Symbol.asyncIterator]();
  // The first heartbeat shows that the stream is open before the write.
  assert.equal((await replies.next()).value.event, undefined);

  const { link } = await links.createLink({ programId: "friends", userId });
  assert.equal((await links.getLink({ code: link.code })).link.userId, userId);

  const { event } = (await replies.next()).value;
  assert.deepEqual([event.type, event.subject.value.id], ["link.created", link.id]);
  watching.abort();

  await assert.rejects(links.createLink({ programId: "missing", userId }), (error) => {
    assert.deepEqual([error.code, error.details[0].debug.reason], [Code.NotFound, "NOT_FOUND"]);
    return true;
  });
}
