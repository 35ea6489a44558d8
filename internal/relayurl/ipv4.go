package relayurl

import (
	"encoding/binary"
	"net/netip"
	"strconv"
	"strings"
)

// normalIPv4 returns a lowercase name as four decimal numbers if a browser reads
// it as an address, as it does 127.1 and 0x7f000001, and otherwise as it is.
func normalIPv4(name string) string {
	if name[0] < '0' || name[0] > '9' {
		return name
	}
	if _, err := netip.ParseAddr(name); err == nil {
		return name
	}
	var address uint64
	rest := strings.TrimSuffix(name, ".")
	for bitsLeft := 32; bitsLeft > 0; {
		part, after, more := strings.Cut(rest, ".")
		bits := bitsLeft // the last part fills the address
		if more {
			bits = 8
		}
		number, err := parseIPv4Part(part, bits)
		if err != nil || more && bitsLeft == 8 {
			return name
		}
		address, rest, bitsLeft = address<<bits|number, after, bitsLeft-bits
	}
	var octets [4]byte
	binary.BigEndian.PutUint32(octets[:], uint32(address))
	return netip.AddrFrom4(octets).String()
}

func parseIPv4Part(part string, bits int) (uint64, error) {
	if digits, isHex := strings.CutPrefix(part, "0x"); isHex {
		return strconv.ParseUint("0"+digits, 16, bits)
	}
	if strings.HasPrefix(part, "0") {
		return strconv.ParseUint(part, 8, bits)
	}
	return strconv.ParseUint(part, 10, bits)
}
