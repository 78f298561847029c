package textfile

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"

	"golang.org/x/text/transform"
)

// Line is one line of a stream, trimmed.
type Line struct {
	Number int
	Text   []byte
	// Fault says why the line is no JSON object. The next may be sound.
	Fault error
}

// JSONLines reads a stream with a JSON object on each line, in the encodings
// and with the line ends that files may have. It gives each line as soon as it
// is whole, passes over blank ones, and ends after a failure to read.
func JSONLines(in io.Reader, most int) iter.Seq2[Line, error] {
	return func(yield func(Line, error) bool) {
		lines := lineReader{in: decoded(bufio.NewReader(in)), most: most}
		for number := 1; ; number++ {
			text, err := lines.next()
			if err != nil && !errors.Is(err, io.EOF) {
				yield(Line{Number: number}, err)
				return
			}
			// Files that were joined have a byte-order mark at each seam.
			line := Line{Number: number, Text: bytes.TrimSpace(bytes.TrimLeft(text, "\uFEFF"))}
			if len(text) > most {
				line.Text, line.Fault = nil, fmt.Errorf("is longer than the limit of %s", Size(most))
			} else if len(line.Text) > 0 {
				line.Fault = CheckObject(line.Text)
			}
			if (len(line.Text) > 0 || line.Fault != nil) && !yield(line, nil) || err != nil {
				return
			}
		}
	}
}

// CheckObject says why text is not one JSON object.
func CheckObject(text []byte) error {
	if at := firstUnreadable(text); at >= 0 {
		return fmt.Errorf("byte 0x%02X is not UTF-8 text: save it as UTF-8", text[at])
	}
	if err := (&File{Text: text}).checkJSON(); err != nil {
		return cmp.Or(errors.Unwrap(err), err) // without a file's name and line
	}
	if !bytes.HasPrefix(bytes.TrimSpace(text), []byte("{")) {
		return errors.New("is not a JSON object: want {…}")
	}
	return nil
}

// decoded is toUTF8 for a stream. It waits for no more bytes than it must,
// since the stream may be a terminal.
func decoded(in *bufio.Reader) *bufio.Reader {
	start, _ := in.Peek(2) // a failure comes again with the first line
	if mark := string(start); mark == "\xFF\xFE" || mark == "\x00\x00" {
		start, _ = in.Peek(4)
	}
	wide := wideEncoding(start)
	if wide == nil {
		return in
	}
	return bufio.NewReader(transform.NewReader(in, wide.NewDecoder()))
}

type lineReader struct {
	in      *bufio.Reader
	most    int
	afterCR bool
}

// next keeps one byte over the limit of a line that is too long, and no more.
func (r *lineReader) next() (text []byte, err error) {
	for {
		c, err := r.in.ReadByte()
		wasCR := r.afterCR
		r.afterCR = c == '\r'
		switch {
		case err != nil:
			return text, err
		case c == '\n' && wasCR:
		case c == '\n' || c == '\r':
			return text, nil
		case len(text) <= r.most:
			text = append(text, c)
		}
	}
}
