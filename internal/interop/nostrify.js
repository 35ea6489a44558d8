// A client made of Nostrify. Like nostr-tools.js, it reads a job as JSON on standard input,
// and writes what it saw to standard output.
import { json } from 'node:stream/consumers'
import { NRelay1, NSecSigner } from '@nostrify/nostrify'
import { hexToBytes } from 'nostr-tools/utils'
import WebSocket from 'ws'

globalThis.WebSocket = WebSocket // Node 20 has none
const job = await json(process.stdin)
const [author, reader, otherUser] = [job.author, job.reader, job.otherUser].map(hex => new NSecSigner(hexToBytes(hex)))
const sign = (signer, kind, content, tags) => signer.signEvent({ kind, content, tags, created_at: Math.floor(Date.now() / 1000) })

// Each call has a connection of its own. With a signer, Nostrify answers every challenge.
async function withRelay(signer, use, log) {
  const auth = signer && (challenge => sign(signer, 22242, '', [['relay', job.url], ['challenge', challenge]]))
  const relay = new NRelay1(job.url, { auth, log })
  try {
    return await use(relay, { signal: AbortSignal.timeout(60_000) })
  } finally {
    await relay.close()
  }
}
const publish = (event, signer) => withRelay(signer, (relay, opts) => relay.event(event, opts)).then(() => 'accepted', err => err.message)
const read = async (kinds, signer) =>
  (await withRelay(signer, (relay, opts) => relay.query([{ kinds }], opts))).map(event => event.content)

async function notes() {
  const to = await reader.getPublicKey()
  const events = [
    await sign(author, 1, 'rp', [['-'], ['rp', to]]),
    await sign(author, 1, 'prp', [['-'], ['prp', job.filter]]),
    await sign(author, 4, 'message', [['-'], ['p', to]]),
    await sign(author, 1, 'public', []),
  ]
  const published = [await publish(events[0]), await publish(events[0], otherUser)]
  for (const event of events) published.push(await publish(event, author))
  return {
    published,
    anonymous: await read([1]),
    otherUser: await read([1, 4], otherUser),
    reader: await read([1, 4], reader),
    unrejected: await read([1], reader),
  }
}

// Reports whether a query ends, or Nostrify first logs that it cannot parse a message.
const ending = () =>
  new Promise((resolve, reject) => {
    const log = entry => entry.ns === 'relay.ws.message' && entry.error && resolve({ ending: 'dropped a message' })
    withRelay(undefined, (relay, opts) => relay.query([{ kinds: [1] }], opts), log).then(() => resolve({ ending: 'ended' }), reject)
  })

const result = await { notes, ending }[job.task]()
process.stdout.write(JSON.stringify(result), () => process.exit(0))
