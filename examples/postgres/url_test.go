package main

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/nostracl/nostracl/examples/internal/relay"
	kit "github.com/nostracl/nostracl/internal/testkit"
)

func TestWithNoDatabaseItSaysWhyAndShowsNoPassword(t *testing.T) {
	closed, running := "@127.0.0.1:"+freePort()+"/relay", "@127.0.0.1:"+db.port+"/postgres"
	for url, cause := range map[string]string{
		"":                                                "set DATABASE_URL or -db",
		"postgres://relay:hunter2" + closed:               "connection refused",
		"postgres://relay:hunter2" + running:              "password authentication failed",
		"postgres://relay:hunter2%" + closed:              "malformed",
		"postgres://127.0.0.1:1/hunter2" + closed:         "malformed",
		"relay:hunter2" + closed:                          "malformed",
		"host=127.0.0.1 port=1 password = 'hunter2' x":    "malformed",
		"host=127.0.0.1 port=1 password=hunter2 user=bob": "connection refused",
	} {
		for _, cmd := range []*exec.Cmd{program(url), program("", "-db", url)} {
			output, err := cmd.CombinedOutput()
			require.EqualError(t, err, "exit status 1", url)
			assert.Contains(t, string(output), cause)
			assert.NotContains(t, string(output), "hunter2")
		}
	}
	help := string(kit.Must(program("postgres://relay:hunter2"+closed, "-h").CombinedOutput()))
	assert.NotContains(t, help, "hunter2")
	for _, name := range strings.Fields("-addr -url -members -readers -inbox -auth-hint -auth-for-ids -apply-deletions -db") {
		assert.Contains(t, help, "  "+name)
	}
}

// The environment lets each of these authenticate, so that the server gets to quote it.
func TestNoSpellingShowsThePassword(t *testing.T) {
	for name, value := range map[string]string{"PGHOST": "127.0.0.1", "PGPORT": db.port, "PGUSER": "relay", "PGPASSWORD": db.password, "PGDATABASE": "postgres"} {
		t.Setenv(name, value)
	}
	server := "127.0.0.1:" + db.port
	rest := "relay:hunter2@" + server + "/postgres?sslmode=disable"
	url := "postgres://" + rest
	for spelling, cause := range map[string]string{
		`"` + url + `"`:                            "no quotes",
		`'` + url + `'`:                            "no quotes",
		"“" + url + "”":                            "no quotes",
		"<" + url + ">":                            "malformed",
		"\ufeff" + url:                             "malformed",
		"psql " + url:                              "malformed",
		"jdbc:postgresql://" + rest:                "malformed",
		"postgresql+psycopg://" + rest:             "malformed",
		"POSTGRES://" + rest:                       "malformed",
		"postgres:/" + rest:                        "malformed",
		"postgres:///" + rest:                      "malformed",
		rest:                                       "malformed",
		" \t" + url + "\r\n":                       "password authentication failed",
		"DATABASE_URL=" + url:                      "does not know a setting",
		"dbname=" + url:                            "no such database",
		"user=relay:hunter2":                       "password authentication failed",
		"user=relay;password=hunter2":              "password authentication failed",
		"hunter2=":                                 "does not know a setting",
		"timezone=UTC,password=hunter2":            "the value of a setting",
		"options=hunter2":                          "SQLSTATE 42601",
		"host=/password=hunter2":                   "no such file",
		"sslmode=verify-full sslrootcert=/hunter2": "cannot read a file",
		"sslmode=require user=hunter2":             "did not agree on TLS",

		"postgres://relay:a hunter2@" + server:                                        "malformed",
		"postgres://relay:a@hunter2@" + server:                                        "password authentication failed",
		"postgres://relay%3Ahunter2@" + server:                                        "password authentication failed",
		"postgres://" + server + "/postgres&password=hunter2":                         "no such database",
		"postgres://relay:1?hunter2@" + server + "/postgres":                          "password authentication failed",
		"postgres://relay:1#hunter2@" + server + "/postgres":                          "password authentication failed",
		"postgres://relay:hünter2hunter2[]^{}@" + server:                              "password authentication failed",
		"postgres://relay:ä@hunter2@" + server:                                        "malformed",
		"postgres://" + server + "/a?hunter2@" + server + "/postgres?sslmode=disable": "malformed",
		"postgres://%2Fhunter2/postgres":                                              "no such file",
		"postgres://" + server + "?hunter2=a@host/relay":                              "does not know a setting",
	} {
		_, err := opener(spelling)(nil, new(relay.Hub))
		require.ErrorContains(t, err, cause, spelling)
		assert.NotContains(t, err.Error(), "hunter2", spelling)
	}
}

func TestSpellingsThatWork(t *testing.T) {
	for url, want := range map[string][3]string{ // the password, the first host and the application's name
		"postgres://u:p@db/relay?application_name=a@b":          {"p", "db", "a@b"},
		"postgresql://db:5432?password=p&application_name=a@b":  {"p", "db", "a@b"},
		"postgres://u:p@ss@db/relay?application_name=a+b%2Bc=d": {"p@ss", "db", "a b+c=d"},
		"postgres://u:%2F%3F%23%25%20+:@[::1]/a%40b#note":       {"/?#% +:", "::1", ""},
		"postgres://u:p@one:1,two:2/relay":                      {"p", "one", ""},
		"postgres://?host=/run/postgresql&password=p":           {"p", "/run/postgresql", ""},
		"postgres://u:p@/relay?host=/run/postgresql":            {"p", "/run/postgresql", ""},
		"postgres://u:p@[::1]:1,[::2]:2/relay":                  {"p", "::1", ""},
		"postgres://u:p@%2Frun%2Fpostgresql/relay":              {"p", "/run/postgresql", ""},
		"postgres://u:ä[]^{}?#@db/relay?application_name=a@b":   {"ä[]^{}?#", "db", "a@b"},
		"postgres://u:p@db/my relay?&application_name=a b&":     {"p", "db", "a b"},
		"host = db password='p://a/b@c d' application_name=a":   {"p://a/b@c d", "db", "a"},
	} {
		t.Setenv("PGAPPNAME", "")
		cfg, err := parseURL(url)
		require.NoError(t, err, url)
		conn := cfg.ConnConfig
		assert.Equal(t, want, [3]string{conn.Password, conn.Host, conn.RuntimeParams["application_name"]}, url)
	}
}

// meaning is what decides where and how pgx connects.
func meaning(cfg *pgxpool.Config) []string {
	c := cfg.ConnConfig
	parts := []string{c.User, c.Password, c.Database, fmt.Sprint(c.RuntimeParams, cfg.MaxConns)}
	for _, try := range append(c.Fallbacks, &pgconn.FallbackConfig{Host: c.Host, Port: c.Port, TLSConfig: c.TLSConfig}) {
		parts = append(parts, fmt.Sprint(try.Host, " ", try.Port, try.TLSConfig != nil, try.TLSConfig != nil && try.TLSConfig.InsecureSkipVerify))
	}
	return parts
}

// This only parses, and connects to nothing.
func TestAURLMeansWhatItMeansToPgx(t *testing.T) {
	oneOf := rapid.SampledFrom[[]string]
	userInfo := rapid.StringMatching(`(|u@|ü:@|u:([a1ä:+&=;,'"<>|!$*(){}^?#\[\]\\]|%40|%2F|%20){1,6}@)`)
	host := oneOf(strings.Fields("db db:1 bücher.example 127.0.0.1:2 [::1] [::2]:3 [fe80::1%25eth0]:4 %2Frun%2Fpostgresql %2Ftmp:5 :6"))
	setting := oneOf(strings.Fields(`ssl=true sslmode=disable sslmode=verify-full sslmode=prefer dbname=a database=b port=7
		password=ä[]^{};@ options=-c%20x%3Dy application_name= pool_max_conns=3 %75ser=v`))
	kit.Check(t, func(t *rapid.T) {
		url := oneOf([]string{"postgres://", "postgresql://"}).Draw(t, "scheme") + userInfo.Draw(t, "user info") +
			strings.Join(rapid.SliceOfN(host, 0, 3).Draw(t, "hosts"), ",") + oneOf([]string{"/", "/relay", "/ä%40[]"}).Draw(t, "database")
		if settings := rapid.SliceOfN(setting, 0, 4).Draw(t, "settings"); len(settings) > 0 {
			url += "?" + strings.Join(settings, "&")
		}
		want, err := pgxpool.ParseConfig(url)
		require.NoError(t, err, url)
		got, err := parseURL(url)
		require.NoError(t, err, url)
		require.Equal(t, meaning(want), meaning(got), url)
	})
}

func TestTheLastSettingDecidesOnTLS(t *testing.T) {
	for settings, verifies := range map[string]bool{"ssl=true&sslmode=verify-full": true, "sslmode=verify-full&ssl=true": false} {
		assert.Equal(t, verifies, !kit.Must(parseURL("postgres://db/relay?"+settings)).ConnConfig.TLSConfig.InsecureSkipVerify, settings)
	}
	assert.NotNil(t, kit.Must(parseURL("postgres://db/relay?sslmode=disable&ssl=true")).ConnConfig.TLSConfig)
}
