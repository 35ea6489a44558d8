// A client made of NDK, with no key. Like nostr-tools.js, it reads a job as JSON on standard input,
// and writes what it saw to standard output.
import { json } from 'node:stream/consumers'
import NDK, { NDKEvent } from '@nostr-dev-kit/ndk'
import WebSocket from 'ws'

globalThis.WebSocket = WebSocket // Node 20 has none
const job = await json(process.stdin)
// By default, NDK also connects to public relays of its own choice.
const ndk = new NDK({ explicitRelayUrls: [job.url], enableOutboxModel: false, autoConnectUserRelays: false })
await ndk.connect()
await new NDKEvent(ndk, job.event).publish(undefined, 60_000)

const read = async filter => [...(await ndk.fetchEvents(filter, { groupable: false }))].map(event => event.content)
const anonymous = await read({ ids: [job.event.id] })

let ending = 'still waiting'
read({ ids: ['0'.repeat(64)] }).then(() => (ending = 'ended'))
// The relay answers in order, so by the end of these it has answered the dead link.
anonymous.push(...(await read({ kinds: [1] })), ...(await read({ authors: [job.event.pubkey] })))

process.stdout.write(JSON.stringify({ anonymous, ending }), () => process.exit(0))
