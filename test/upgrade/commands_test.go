//go:build heavy

package upgrade

import (
	"regexp"
	"slices"
	"strings"
	"testing"
)

// command is what a command's help says of it.
type command struct {
	words []string
	// flags holds the help's line for each, by name.
	flags map[string]string
	group bool
}

func (c command) String() string { return strings.Join(append([]string{"renown"}, c.words...), " ") }

var (
	commandList = regexp.MustCompile(`\nAvailable Commands:\n((?:  .*\n)+)`)
	flagLine    = regexp.MustCompile(`(?m)^  (?:-\w, |    )(--[\w-]+) .*$`)
)

// commandsOf follows the help from a command down to all below it.
func commandsOf(t *testing.T, b build, words ...string) []command {
	help := b.Must(t, slices.Concat(words, []string{"--help"})...)
	_, flags, _ := strings.Cut(help, "\nFlags:")
	below := commandList.FindStringSubmatch(help)
	all := []command{{words, map[string]string{}, below != nil}}
	for _, line := range flagLine.FindAllStringSubmatch(flags, -1) {
		all[0].flags[line[1]] = strings.Join(strings.Fields(line[0]), " ")
	}
	if below != nil {
		for line := range strings.Lines(below[1]) {
			all = append(all, commandsOf(t, b, slices.Concat(words, strings.Fields(line)[:1])...)...)
		}
	}
	return all
}

var parser = regexp.MustCompile(`strconv\.Parse(\w+)|invalid (duration)`)

// typeOfFlag sees which parser refuses a value, since the help may show a word such as PORT for the type.
func typeOfFlag(t *testing.T, b build, c command, flag string) string {
	if refusal := parser.FindStringSubmatch(b.Run(t, slices.Concat(c.words, []string{flag + "=?", "--help"})...).Stderr); refusal != nil {
		return strings.ToLower(refusal[1] + refusal[2])
	}
	return "text"
}

func commandLine(t *testing.T, b build) surface {
	s, typeByLine := surface{}, map[string]string{}
	for _, c := range commandsOf(t, b) {
		s.add(c.String(), "command")
		for flag, line := range c.flags {
			if flag == "--help" {
				continue
			}
			if typeByLine[line] == "" {
				typeByLine[line] = typeOfFlag(t, b, c, flag)
			}
			s.add(c.String()+" "+flag, typeByLine[line])
		}
	}
	return s
}

func TestHeavyCommandsAndFlagsAreKept(t *testing.T) {
	forEachRelease(t, func(t *testing.T, release, tree build) {
		was := commandLine(t, release)
		for flag, kind := range map[string]string{"node --home": "text", "node --index": "bool", "up --base-port": "int", "put --timeout": "duration"} {
			if !slices.Equal(was["renown "+flag], []string{kind}) {
				t.Fatalf("this test misreads the release: it takes %s for %v, want %s", flag, was["renown "+flag], kind)
			}
		}
		requireKept(t, was, commandLine(t, tree))
	})
}
