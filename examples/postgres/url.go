package main

// In a misspelt URL, the password can end up as any part: the user, the host, the
// database, a setting. So no part of it is ever shown, even in another's error.

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"syscall"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

var errBadURL = errors.New("the database's URL is malformed: write it as postgres://user:password@host:5432/name, " +
	"with no quotes around it, and with any of @ / ? # % or a space in the password percent-encoded")

// keywordForm is the start of PostgreSQL's other spelling: host=localhost user=relay.
var keywordForm = regexp.MustCompile(`^[\w.]+\s*=`)

func parseURL(text string) (*pgxpool.Config, error) {
	text = strings.TrimSpace(text)
	if !keywordForm.MatchString(text) {
		var ok bool
		if text, ok = escaped(text); !ok {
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

// escaped spells a URL so that pgx reads it as net/url does. Left alone, pgx would
// end the password at the first @, wherever that is, and keep a + in a setting.
func escaped(text string) (_ string, ok bool) {
	u, err := url.Parse(text)
	if err != nil || !strings.HasPrefix(text, "postgres://") && !strings.HasPrefix(text, "postgresql://") {
		return "", false
	}
	settings, err := url.ParseQuery(u.RawQuery)
	if err != nil {
		return "", false
	}
	// An @ in any of these is the end of a password that has a bare / ? or # in it.
	afterHost := u.EscapedPath() + u.Fragment + strings.Join(slices.Collect(maps.Keys(settings)), "")
	if strings.Contains(afterHost, "@") {
		return "", false
	}
	u.RawQuery, u.Fragment = strings.ReplaceAll(settings.Encode(), "+", "%20"), ""
	u.Path = cmp.Or(u.Path, "/") // with no host either, String would drop the //
	return u.String(), true
}

// The server's refusals of a connection, by SQLSTATE.
var refusals = map[string]string{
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
		why = cmp.Or(refusals[server.Code], "the server refused with SQLSTATE "+server.Code+", and its log says why")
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
