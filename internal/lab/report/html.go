package report

import (
	"bytes"
	_ "embed"
	"fmt"
	"html/template"
	"time"
	"unicode/utf8"
)

//go:embed page.html
var page string

// unbroken is the longest cell that stays on one line, which a figure with its spread should.
const unbroken = 26

// HTML gives the whole page.
func (r *Report) HTML() ([]byte, error) {
	t, err := template.New("page").Funcs(template.FuncMap{
		// The plotting library escapes all text that it draws.
		"svg": func(p Plot) (template.HTML, error) {
			svg, err := p.SVG()
			return template.HTML(svg), err
		},
		"brief":   func(cell string) bool { return utf8.RuneCountInString(cell) <= unbroken },
		"seconds": func(d time.Duration) string { return fmt.Sprintf("%.4f s", d.Seconds()) },
	}).Parse(page)
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	err = t.Execute(&out, r)
	return out.Bytes(), err
}
