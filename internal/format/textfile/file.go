// Package textfile reads files as people save them, and is the only place that
// does. It undoes byte-order marks, UTF-16 and CRLF, refuses what is too large
// or too deep, and decodes TOML and JSON strictly, with errors that give the
// file, the line and the cause.
//
// Both formats fill a struct by the same rules. Keys ignore letter case, and
// an unknown or repeated key is an error. Text is trimmed. A number may be
// quoted. A time.Duration is text with a unit, a byte array is hexadecimal or
// base64, and an encoding.TextUnmarshaler gets the text of any single value. A
// field that the file leaves out keeps the value that it had, and so its default.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
)

// File is a file's text, in UTF-8 with LF line ends.
type File struct {
	Name string
	Text []byte
	// locate finds a key's line, once a decoder has said what the format is.
	locate func(text []byte, path []string) (offset int)
	// parsed keeps TOML from one decoding to the next.
	parsed any
}

// Error is a fault in a file. Line is 0 where no one line is to blame.
type Error struct {
	File  string
	Line  int
	Cause error
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return fmt.Sprintf("%s: %v", e.File, e.Cause)
	}
	return fmt.Sprintf("%s:%d: %v", e.File, e.Line, e.Cause)
}

func (e *Error) Unwrap() error { return e.Cause }

// Open reads the file at path. A missing one gives an fs.ErrNotExist.
func Open(path string) (*File, error) {
	limit, err := maxBytes()
	if err != nil {
		return nil, err
	}
	in, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	info, err := in.Stat()
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, &Error{File: path, Cause: errors.New("is a directory: want a file")}
	case Size(info.Size()) > limit:
		return nil, tooLarge(path, limit)
	}
	// A pipe has no size to go by.
	raw := bytes.NewBuffer(make([]byte, 0, info.Size()+bytes.MinRead))
	if _, err := raw.ReadFrom(io.LimitReader(in, int64(limit)+1)); err != nil {
		return nil, err
	}
	if Size(raw.Len()) > limit {
		return nil, tooLarge(path, limit)
	}
	return New(path, raw.Bytes())
}

// New takes the bytes of a file that was read elsewhere.
func New(name string, raw []byte) (*File, error) {
	text, err := toUTF8(raw)
	if err != nil {
		return nil, &Error{File: name, Cause: err}
	}
	f := &File{Name: name, Text: unixLines(text)}
	if at := firstUnreadable(f.Text); at >= 0 {
		return nil, f.atOffset(at, fmt.Errorf("byte 0x%02X is not UTF-8 text: save the file as UTF-8", f.Text[at]))
	}
	return f, nil
}

// At blames a cause on the line of a key in a decoded file, such as
// "rpc.listen" or "members.2.name". For a key that the file leaves out, it
// takes the nearest enclosing one.
func (f *File) At(key string, cause error) error {
	if key == "" {
		return f.atPath(nil, cause)
	}
	return f.atPath(strings.Split(key, "."), cause)
}

func (f *File) atPath(path []string, cause error) error {
	if f.locate == nil || len(path) == 0 {
		return f.atOffset(-1, cause)
	}
	return f.atOffset(f.locate(f.Text, path), cause)
}

func (f *File) atOffset(offset int, cause error) error {
	e := &Error{File: f.Name, Cause: cause}
	if offset >= 0 {
		e.Line = 1 + bytes.Count(f.Text[:min(offset, len(f.Text))], []byte{'\n'})
	}
	return e
}
