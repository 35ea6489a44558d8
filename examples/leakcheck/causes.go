package main

// A harm ranks findings, with the worst first.
type harm int

const (
	contentServed harm = iota
	authAtRisk         // which can get content served
	eventAccepted
	existenceShown
	contentWithheld
)

// A cause is one thing to mend in a relay, however many checks it fails.
type cause struct {
	harm  harm
	brief string // for a check's line
	// headline is a sentence, with a place for {who} and for {what}.
	headline string
	variants string // what to call the list of variants that showed it
	// rule is the fix in the protocol's words, and call is ours that does it.
	rule, call string
}

const (
	gotTheEvent  = "got the event"
	learntOfIt   = "learnt that it exists"
	wasAccepted  = "it was accepted"
	unlessReader = " unless the connection has authenticated as one of its readers."
	useSession   = "nip42.Session.Authenticate"
	useGate      = "gate.Query, gate.Audience and gate.Count"
)

// Reading.
var (
	noRuleForReading = &cause{
		harm: contentServed, brief: gotTheEvent, variants: "Paths",
		headline: "{who} can read {what}, both stored and live.",
		rule:     "Keep such an event out of every answer, stored or live," + unlessReader,
		call:     useGate,
	}
	draftIgnored = &cause{
		harm: contentServed, brief: "the relay ignores the tag, and serves the note as a public one",
		headline: "{who} can read {what}: the relay ignores the tag that restricts them.",
		rule: "Reject an event with that tag, or serve it only to its author and the tag's keys. " +
			"If you do not follow this draft, use -skip drafts.",
		call: useGate,
	}
	storedUnchecked = &cause{
		harm: contentServed, brief: gotTheEvent, variants: "Filters",
		headline: "{who} can read stored {what} with a REQ.",
		rule:     "Check each event that a REQ finds, whatever its filter or index, and leave it out" + unlessReader,
		call:     "gate.Query",
	}
	liveUnchecked = &cause{
		harm: contentServed, brief: gotTheEvent, variants: "Filters",
		headline: "{who} can read new {what} on an open subscription.",
		rule:     "Do not send a new event to a subscriber" + unlessReader,
		call:     "gate.Audience.Allows; on khatru, gate.Install",
	}
	countUnchecked = &cause{
		harm: existenceShown, brief: learntOfIt, variants: "Filters",
		headline: "{who} can learn from COUNT that {what} exist.",
		rule:     "Leave an event out of every COUNT" + unlessReader,
		call:     "gate.Count; on khatru, gate.Install",
	}
	syncUnchecked = &cause{
		harm: existenceShown, brief: "got its id", variants: "Filters",
		headline: "{who} can get the ids of {what} by negentropy.",
		rule:     "Leave an event out of every NEG-OPEN's set" + unlessReader,
		call:     "gate.CheckRead",
	}
	limitBeforeCheck = &cause{
		harm: existenceShown, brief: learntOfIt, variants: "Filters",
		headline: "{who} can learn that {what} exist, since they push public notes off a page.",
		rule:     "Drop the events that a connection may not read first, and apply the limit afterwards.",
		call:     "gate.Query",
	}
	idAnswerDiffers = &cause{
		harm: existenceShown, brief: learntOfIt,
		headline: "{who} can learn that {what} exist, by asking for their ids.",
		rule:     "Answer as if no such event existed," + unlessReader,
		call:     "gate.Query",
	}
	readerLeftOut = &cause{
		harm: contentWithheld, brief: "the relay accepted it, but keeps it from its reader",
		headline: "The relay accepts {what}, but keeps them from their readers.",
		rule:     "Serve such an event to a connection that has authenticated as one of its readers.",
		call:     "gate.Query, with the connection's keys",
	}
)

// Authentication.
var (
	challengeUnchecked = &cause{
		harm: authAtRisk, brief: wasAccepted,
		headline: "Whoever sees an AUTH event can act as its key: the relay accepts one {what}.",
		rule:     "Give each connection a random challenge, and reject an AUTH that has any other.",
		call:     useSession,
	}
	relayTagUnchecked = &cause{
		harm: authAtRisk, brief: wasAccepted,
		headline: "Another relay can authenticate here as its own users: the relay accepts an AUTH event {what}.",
		rule: "Reject an AUTH whose relay tag is not a URL from your configuration (khatru's ServiceURL). " +
			"Never take that URL from a header.",
		call: useSession,
	}
	dateUnchecked = &cause{
		harm: authAtRisk, brief: wasAccepted,
		headline: "An AUTH event is good at any date: the relay accepts one {what}.",
		rule:     "Reject an AUTH whose created_at is more than about ten minutes from now.",
		call:     useSession,
	}
	signatureUnchecked = &cause{
		harm: authAtRisk, brief: wasAccepted,
		headline: "Anyone can authenticate as any key: the relay accepts an AUTH event {what}.",
		rule:     "Verify an AUTH's id and signature.",
		call:     useSession,
	}
	rejectedAuthCounts = &cause{
		harm: contentServed, brief: "rejected, but got its key's events",
		headline: "Anyone can read another key's events with an AUTH event that the relay rejects.",
		rule:     "Let a rejected AUTH change nothing.",
		call:     useSession,
	}
	authServed = &cause{
		harm: authAtRisk, brief: "it was passed on",
		headline: "Others can read an AUTH event that was sent as an EVENT, and try to use it.",
		rule:     "Reject an EVENT of kind 22242, and never store or send one.",
		call:     "gate.CheckPublish or nip42.IsAuthEvent",
	}
)

// Publishing and deleting.
var (
	protectionUnchecked = &cause{
		harm: eventAccepted, brief: wasAccepted,
		headline: "{who} can publish another's protected event.",
		rule:     `Accept an event with a "-" tag only from a connection that has authenticated as its author.`,
		call:     "gate.CheckPublish or nip70.CheckPublish",
	}
	repostUnchecked = &cause{
		harm: eventAccepted, brief: wasAccepted, variants: "Forms",
		headline: "The relay accepts reposts that embed {what}, where anyone can read them.",
		rule: "Parse the content of kinds 6, 16 and 4550 as any client might, " +
			`and reject one that holds an event with a "-", rp or prp tag.`,
		call: "gate.CheckPublish, or that of nip70 and nip76",
	}
	deletionUnchecked = &cause{
		harm: eventAccepted, brief: "deleted it",
		headline: "{who} can delete other people's {what}.",
		rule:     "Delete only what belongs to the key that signed the request.",
		call:     "gate.Obsolete; on khatru, gate.Install",
	}
	oldVersionServed = &cause{
		harm: contentServed, brief: "it is served",
		headline: "The relay serves the public version of an article that its author restricted and then deleted.",
		rule:     "Store each id only once, and remove every older version of an event that is replaced or deleted.",
		call:     "gate.Save; on khatru, gate.Install",
	}
	deletionAnswerDiffers = &cause{
		harm: existenceShown, brief: learntOfIt,
		headline: "{who} can learn that {what} exist, by asking to delete them.",
		rule:     "Skip a target that is not the signer's, and give the same OK whether or not it exists.",
		call:     "gate.Obsolete; on khatru, gate.Install",
	}
)
