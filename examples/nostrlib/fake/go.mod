module fiatjaf.com/nostr

go 1.24.1
