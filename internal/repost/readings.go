package repost

import (
	"strings"

	"github.com/nbd-wtf/go-nostr"
	"github.com/tidwall/gjson"
)

// maxReadings bounds the work for an object that repeats its keys, as no client's does.
const maxReadings = 64

// anyReading reports whether matches holds for an event that some parser could find in
// an object's body: one for each choice among equal keys. With too many, it may.
func anyReading(body string, matches func(*nostr.Event) bool) bool {
	setters := map[string][]func(*nostr.Event){}
	for key, value := range pairs(body) {
		if field, set := setter(key, value); set != nil {
			setters[field] = append(setters[field], set)
		}
	}
	if len(setters) == 0 {
		return false
	}
	readings := []nostr.Event{{}}
	for _, choices := range setters {
		if len(choices) > maxReadings/len(readings) {
			return true
		}
		var next []nostr.Event
		for _, set := range choices {
			for _, evt := range readings {
				set(&evt)
				next = append(next, evt)
			}
		}
		readings = next
	}
	for _, evt := range readings {
		if matches(&evt) {
			return true
		}
	}
	return false
}

// setter returns the field that key names, and what gives an event that value. It is
// nil for a key that names no field.
func setter(key string, value gjson.Result) (field string, set func(*nostr.Event)) {
	field = strings.ToUpper(key) // upper case, because that folds ſ to S
	switch field {
	case "ID":
		id := text(value)
		return field, func(evt *nostr.Event) { evt.ID = id }
	case "PUBKEY":
		pubkey := text(value)
		return field, func(evt *nostr.Event) { evt.PubKey = pubkey }
	case "CREATED_AT":
		return field, func(evt *nostr.Event) { evt.CreatedAt = nostr.Timestamp(value.Int()) }
	case "KIND":
		return field, func(evt *nostr.Event) { evt.Kind = int(value.Int()) }
	case "TAGS":
		tags := readTags(value)
		return field, func(evt *nostr.Event) { evt.Tags = tags }
	case "CONTENT":
		content := text(value)
		return field, func(evt *nostr.Event) { evt.Content = content }
	}
	return "", nil
}

func readTags(list gjson.Result) (tags nostr.Tags) {
	for _, item := range list.Array() {
		if item.IsArray() {
			tag := nostr.Tag{}
			for _, element := range item.Array() {
				tag = append(tag, text(element))
			}
			tags = append(tags, tag)
		}
	}
	return tags
}

func text(value gjson.Result) string {
	if value.Type == gjson.String {
		return unquote(value.Raw)
	}
	return value.String()
}
