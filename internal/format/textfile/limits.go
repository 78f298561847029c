package textfile

import (
	"fmt"
	"os"
	"reflect"
	"strings"
)

// A file cannot set the limits under which it is read, so the environment does.
// That also reaches a program which embeds a node.
const (
	bytesVariable = "RENOWN_MAX_FILE_BYTES"
	depthVariable = "RENOWN_MAX_FILE_DEPTH"
)

// Within these, time and memory grow in step with a file's size. The TOML
// parser seeks each key among all before it, and a parsed value takes a hundred
// times the two bytes that can spell it.
const (
	// maxKeys counts the keys of a list of tables once.
	maxKeys     = 1000
	maxKeyBytes = 256
	maxValues   = 1_000_000
	// maxEntries is for one list or object in JSON, of which the longest is a
	// genesis's members. What is kept unread, as an app's state is, has no bound.
	maxEntries = 1000
)

func maxBytes() (Size, error) { return fromEnvironment[Size](bytesVariable, 256<<20, 1<<10, 2<<30) }

func maxDepth() (int, error) { return fromEnvironment(depthVariable, 64, 8, 1000) }

func fromEnvironment[T int | Size](name string, limit, least, most T) (T, error) {
	if text := strings.TrimSpace(os.Getenv(name)); text != "" {
		if err := setText(text, reflect.ValueOf(&limit).Elem()); err != nil || limit < least || limit > most {
			return 0, fmt.Errorf("$%s is %q: want %v to %v", name, Clip(text), least, most)
		}
	}
	return limit, nil
}

func tooLarge(name string, limit Size) error {
	return &Error{File: name, Cause: fmt.Errorf("is larger than the limit of %s ($%s)", limit, bytesVariable)}
}

func (f *File) tooDeep(offset, limit int) error {
	return f.atOffset(offset, fmt.Errorf("nests deeper than the limit of %d levels ($%s)", limit, depthVariable))
}
