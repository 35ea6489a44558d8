package bloom_test

import (
	"encoding/base64"
	"fmt"
	"log"

	"github.com/nostracl/nostracl/bloom"
)

func Example() {
	member := "ca29c211f1c72d5b6622268ff43d2288ea2b2cb5b9aa196ff9f1704fc914b71b"
	otherUser := "460c25e682fda7832b52d1f22d3d22b3176d972f60dcdc3212ed8c92ef85065c"

	filter, err := bloom.Build([]string{member}, bloom.DefaultRate)
	if err != nil {
		log.Fatal(err)
	}
	filter, err = bloom.Decode(filter.Encode()) // Encode gives a prp tag's value
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(filter.MightContain(member), filter.MightContain(otherUser)) // true false

	// Output: true false
}

// The draft's test vector, whose rate is far too high for access control.
func ExampleNew() {
	salt, _ := base64.StdEncoding.DecodeString("hZkZYqqdxcE=")
	f, err := bloom.New(100, 10, salt)
	if err != nil {
		log.Fatal(err)
	}
	for _, key := range []string{
		"ca29c211f1c72d5b6622268ff43d2288ea2b2cb5b9aa196ff9f1704fc914b71b",
		"460c25e682fda7832b52d1f22d3d22b3176d972f60dcdc3212ed8c92ef85065c",
	} {
		if err := f.Add(key); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Println(f.Encode())
	fmt.Printf("%.0e\n", f.FalsePositiveRate())
	// Output:
	// 100:10:AAAkAQANcYQFCQoB:hZkZYqqdxcE=
	// 6e-08
}
