package main

// In a misspelt URL, the password can end up as any part: the user, the host, the
// database, a setting. So no part of it is ever shown, even in another's error.

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"regexp"
	"strings"
	"syscall"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

var errBadURL = errors.New("the database's URL is malformed: write it as postgres://user:password@host:5432/name, " +
	"with no quotes around it, and with any of @ / ? # % or a space in the password percent-encoded")

// keywordForm is the start of PostgreSQL's other spelling: host=localhost user=relay.
var keywordForm = regexp.MustCompile(`^[\w.]+\s*=`)

// urlForm has no bare @ in a host, the database's name or a setting's name. That
// would be the end of a password, which pgx would send in the clear to the wrong place.
var urlForm = regexp.MustCompile(`^postgres(ql)?://([^@/]*@)?[^@?]*(\?([^@=&]*=[^&]*(&|$))*)?$`)

// parseURL leaves the reading to pgx, but for what respelt says.
func parseURL(text string) (*pgxpool.Config, error) {
	text = strings.TrimSpace(text)
	if !keywordForm.MatchString(text) {
		text = respelt(text)
		if !urlForm.MatchString(text) {
			return nil, errBadURL
		}
	}
	cfg, err := pgxpool.ParseConfig(text)
	if file := new(fs.PathError); errors.As(err, &file) {
		return nil, fmt.Errorf("cannot read a file that the database's URL names: %w", file.Err)
	}
	if err != nil {
		return nil, errBadURL
	}
	return cfg, nil
}

// respelt keeps the meaning of a URL that earlier releases accepted, by net/url's rules:
// the last @ ends the password, a + in a setting is a space, and a # starts a
// comment. pgx no longer reads those so. Any other text comes back as it is.
func respelt(text string) string {
	u, err := url.Parse(text)
	parts := urlParts.FindStringSubmatch(text)
	if err != nil || parts == nil {
		return text
	}
	if _, err := url.ParseQuery(u.RawQuery); err != nil {
		return text
	}
	var settings []string // in their order, since the last of ssl and sslmode counts
	for setting := range strings.FieldsFuncSeq(u.RawQuery, func(r rune) bool { return r == '&' }) {
		name, value, _ := strings.Cut(setting, "=")
		if strings.Contains(name, "@") { // the ? is in a password
			return text
		}
		settings = append(settings, escapeSetting(name)+"="+escapeSetting(value))
	}
	server, name := parts[1], strings.ReplaceAll(parts[2], " ", "%20")
	server = strings.Replace(server, "@", "%40", max(strings.Count(server, "@")-1, 0))
	// With no /, pgx would end the password at an @ in a setting.
	return server + "/" + name + "?" + strings.Join(settings, "&")
}

// urlParts finds the server and the database's name, unless a # is in a password.
var urlParts = regexp.MustCompile(`^(\w+://[^/?#]*)(?:/([^?#]*))?(?:\?[^#]*)?(?:#[^@]*)?$`)

var escapeSetting = strings.NewReplacer("+", "%20", " ", "%20", "=", "%3D").Replace

// The server's rejections of a connection, by SQLSTATE.
var rejections = map[string]string{
	"08P01": "the server refused with SQLSTATE 08P01, and its log says why; PgBouncer does so for a wrong password or database, and for a setting in the URL",
	"28P01": "password authentication failed",
	"28000": "the server has no such user, or its pg_hba.conf keeps the user out",
	"3D000": "the server has no such database",
	"42501": "the user lacks the right to connect, or to change a setting in the URL",
	"42602": "the server does not know a setting in the URL",
	"42704": "the server does not know a setting in the URL",
	"22023": "the server refuses the value of a setting in the URL",
	"53300": "the server has too many connections",
	"57P03": "the server is starting or stopping",
}

// withoutURL says in words of our own why a connection failed. Other errors pass.
func withoutURL(err error) error {
	var (
		connecting  *pgconn.ConnectError
		server      *pgconn.PgError
		lookup      *net.DNSError
		certificate *tls.CertificateVerificationError
		system      syscall.Errno
		network     net.Error
	)
	why := "the two ends did not agree on TLS or on a way to log in; check the port and sslmode"
	switch {
	case !errors.As(err, &connecting):
		return err
	case errors.As(err, &server):
		why = cmp.Or(rejections[server.Code], "the server refused with SQLSTATE "+server.Code+", and its log says why")
	case errors.As(err, &lookup):
		why = "the host's name was not found"
	case errors.As(err, &certificate):
		why = "the server's certificate is not trusted, or is for another host"
	case errors.As(err, &system):
		why = system.Error()
	case errors.As(err, &network) && network.Timeout():
		why = "the server did not answer in time"
	}
	return errors.New("cannot connect: " + why)
}
