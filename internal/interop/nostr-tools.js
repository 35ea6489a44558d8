// A client made of nostr-tools alone. It reads a job as JSON on standard input,
// and writes what it saw to standard output; interop_test.go judges that.
import { json } from 'node:stream/consumers'
import * as nip44 from 'nostr-tools/nip44'
import { SimplePool, useWebSocketImplementation } from 'nostr-tools/pool'
import { finalizeEvent, generateSecretKey, getPublicKey } from 'nostr-tools/pure'
import { bytesToHex, hexToBytes } from 'nostr-tools/utils'
import WebSocket from 'ws'

useWebSocketImplementation(WebSocket)
const job = await json(process.stdin)
const patience = 60_000
const now = () => Math.floor(Date.now() / 1000)

// Each call has a connection of its own, authenticated only if the pool decides to.
async function withPool(secret, use) {
  const pool = new SimplePool()
  const onauth = secret && (async template => finalizeEvent(template, secret))
  try {
    const relay = await pool.ensureRelay(job.url, { connectionTimeout: patience })
    relay.publishTimeout = patience
    return await use(pool, { onauth, maxWait: patience })
  } finally {
    pool.destroy()
  }
}
const publish = (event, secret) =>
  withPool(secret, (pool, params) => pool.publish([job.url], event, params)[0]).then(() => 'accepted', err => err.message)
const query = (filter, secret) => withPool(secret, (pool, params) => pool.querySync([job.url], filter, params))

async function notes() {
  const [author, reader, otherUser] = [job.author, job.reader, job.otherUser].map(hexToBytes)
  const sign = (kind, content, tag) => finalizeEvent({ kind, content, created_at: now(), tags: [['-'], tag] }, author)
  const events = [
    sign(1, 'rp', ['rp', getPublicKey(reader)]),
    sign(1, 'prp', ['prp', job.filter]),
    sign(4, 'message', ['p', getPublicKey(reader)]),
  ]
  const published = [await publish(events[0]), await publish(events[0], otherUser)]
  for (const event of events) published.push(await publish(event, author))

  const read = async secret => (await query({ kinds: [1, 4] }, secret)).map(event => event.content)
  return { published, anonymous: await read(), otherUser: await read(otherUser), reader: await read(reader) }
}

const encrypt = (text, secret, pubkey) => nip44.encrypt(text, nip44.getConversationKey(secret, pubkey))
const decrypt = (payload, secret, pubkey) => nip44.decrypt(payload, nip44.getConversationKey(secret, pubkey))

// The steps of the shared replaceables draft.
function open(event, user, encrypted) {
  const wraps = event.tags.filter(tag => tag[0] === 'p')
  const own = decrypt(wraps.find(tag => tag[1] === getPublicKey(user))[3], user, event.pubkey)
  const key = hexToBytes(own)
  const isEditor = getPublicKey(key) === event.pubkey
  const viewing = isEditor && wraps.map(tag => decrypt(tag[3], key, tag[1])).find(held => held !== own)
  const contentKey = viewing ? hexToBytes(viewing) : key
  return { key, contentKey, text: encrypted ? decrypt(event.content, contentKey, event.pubkey) : event.content }
}

function seal(template, text, editing, contentKey, encrypted) {
  const content = encrypted ? encrypt(text, editing, getPublicKey(contentKey)) : text
  return finalizeEvent({ ...template, content }, editing)
}

// Opens Go's document and edits it, then makes one of the same form from nothing.
async function documents() {
  const [editor, viewer] = [hexToBytes(job.author), job.reader && hexToBytes(job.reader)]
  const throughRelay = async event => {
    await publish(event)
    return (await query({ kinds: [event.kind], authors: [event.pubkey] }))[0]
  }

  const theirs = await throughRelay(job.event)
  const { key, contentKey, text } = open(theirs, editor, job.encrypted)
  const next = { kind: theirs.kind, tags: theirs.tags, created_at: theirs.created_at + 1 }

  const editing = generateSecretKey()
  const viewing = viewer ? generateSecretKey() : editing
  const wrap = (user, held) => ['p', getPublicKey(user), job.url, encrypt(bytesToHex(held), editing, getPublicKey(user))]
  const tags = [['d', 'from-js'], ...(viewer ? [wrap(viewer, viewing)] : []), wrap(editor, editing)]

  return {
    viewerRead: viewer ? open(theirs, viewer, true).text : '',
    edited: await throughRelay(seal(next, text + ', edited', key, contentKey, job.encrypted)),
    made: await throughRelay(seal({ kind: theirs.kind, tags, created_at: now() }, text, editing, viewing, job.encrypted)),
  }
}

const result = await { notes, documents }[job.task]()
process.stdout.write(JSON.stringify(result), () => process.exit(0))
