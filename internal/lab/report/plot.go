package report

import (
	"bytes"
	"fmt"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/renown-bft/renown/internal/lab"
)

// Plot draws each series as a line through its means, in a band from the least
// seed to the greatest. A series' place in the list decides its colour and mark.
type Plot struct {
	Title string
	// Note stands under it.
	Note   string
	X, Y   Axis
	Series []Series
}

// Axis is linear unless told otherwise. A logarithmic one leaves out what is not above zero.
type Axis struct {
	Label string
	Log   bool
	// FromZero makes a linear axis include zero.
	FromZero bool
}

// Series is one line.
type Series struct {
	Name   string
	Points []Point
	// Reference draws it dashed and black, for a published value or a limit.
	Reference bool
}

// Point is a figure at one x.
type Point struct {
	X float64
	Y lab.Spread
}

// Add appends a point.
func (s *Series) Add(x float64, y lab.Spread) { s.Points = append(s.Points, Point{x, y}) }

const (
	width, height = 480, 280
	margin        = 8
	labelRoom     = 16
	// mostMarked is the longest series whose points are marked.
	mostMarked = 16
)

// palette is Okabe and Ito's, which most colour-blind readers can tell apart,
// with grey and brown for its black and yellow.
var palette = []color.NRGBA{
	{0, 114, 178, 255}, {110, 110, 110, 255}, {230, 159, 0, 255}, {0, 158, 115, 255},
	{213, 94, 0, 255}, {204, 121, 167, 255}, {86, 180, 233, 255}, {120, 70, 20, 255},
}

var marks = []draw.GlyphDrawer{
	draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}, draw.RingGlyph{},
	draw.SquareGlyph{}, draw.TriangleGlyph{}, draw.CrossGlyph{}, draw.PlusGlyph{},
}

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

// SVG draws the plot as one svg element.
func (p *Plot) SVG() ([]byte, error) {
	chart, legend := plot.New(), plot.NewLegend()
	chart.Title.Text, chart.Title.TextStyle.Font, chart.Title.Padding = p.Title, sans(12), margin
	legend.Top, legend.Left, legend.TextStyle.Font, legend.Padding, legend.YPosition = true, true, sans(10), 4, draw.PosCenter
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 232}, color.Gray{Y: 232}
	grid.Vertical.Width, grid.Horizontal.Width = .6, .6
	chart.Add(grid)
	var legendWidth vg.Length
	var xs []float64
	for i := range p.Series {
		s := &p.Series[i]
		shown := slices.DeleteFunc(slices.Clone(s.Points), func(at Point) bool {
			return at.Y.N == 0 || !p.X.shows(at.X) || !p.Y.shows(at.Y.Mean)
		})
		if len(shown) == 0 {
			continue
		}
		sample, err := p.draw(chart, i, shown)
		if err != nil {
			return nil, fmt.Errorf("plot %q: %w", p.Title, err)
		}
		for _, at := range shown {
			xs = append(xs, at.X)
		}
		if s.Name != "" {
			legend.Add(s.Name, sample...)
			legendWidth = min(max(legendWidth, legend.TextStyle.Width(s.Name)+legend.ThumbnailWidth+2*margin), width/3)
		}
	}
	slices.Sort(xs)
	p.X.set(&chart.X, slices.Compact(xs))
	p.Y.set(&chart.Y, nil)

	canvas := vgsvg.New(width, height)
	whole := draw.New(canvas)
	whole.SetColor(color.White)
	whole.Fill(whole.Path())
	area := draw.Crop(whole, margin+labelRoom, -margin-legendWidth, margin+labelRoom, -margin)
	chart.Draw(area)
	// The library would shrink a logarithmic axis to make room for its label.
	label, middle := chart.X.Label.TextStyle, chart.DataCanvas(area)
	label.Font, label.XAlign, label.YAlign = sans(10), draw.XCenter, draw.YBottom
	whole.FillText(label, vg.Point{X: middle.Center().X, Y: margin}, p.X.Label)
	label.Rotation, label.YAlign = math.Pi/2, draw.YTop
	whole.FillText(label, vg.Point{X: margin, Y: middle.Center().Y}, p.Y.Label)
	legend.Draw(draw.Crop(whole, width-legendWidth, 0, 0, -4*margin))
	var out bytes.Buffer
	if _, err := canvas.WriteTo(&out); err != nil {
		return nil, err
	}
	svg := out.Bytes()[bytes.Index(out.Bytes(), []byte("<svg")):]
	// The text was laid out in Liberation Sans, whose widths these share.
	return bytes.ReplaceAll(svg, []byte("font-family:Liberation Sans;font-variant:normal;font-weight:normal;font-style:normal"),
		[]byte("font-family:Liberation Sans,Arial,Helvetica,sans-serif")), nil
}

// draw adds one series, and returns what stands for it in the legend.
func (p *Plot) draw(chart *plot.Plot, i int, points []Point) ([]plot.Thumbnailer, error) {
	var means, lows, highs plotter.XYs
	for _, at := range points {
		low := at.Y.Min
		if !p.Y.shows(low) {
			low = at.Y.Mean
		}
		means, lows, highs = append(means, plotter.XY{X: at.X, Y: at.Y.Mean}), append(lows, plotter.XY{X: at.X, Y: low}), append(highs, plotter.XY{X: at.X, Y: at.Y.Max})
	}
	line, dots, err := plotter.NewLinePoints(means)
	if err != nil {
		return nil, err
	}
	ink := palette[i%len(palette)]
	line.Width = 1.5
	if p.Series[i].Reference {
		ink, line.Width, line.Dashes = color.NRGBA{A: 255}, 1, []vg.Length{4, 3}
	}
	line.Color, dots.Color, dots.Shape, dots.Radius = ink, ink, marks[i%len(marks)], 2.6
	if !slices.Equal(lows, highs) {
		slices.Reverse(highs)
		band, err := plotter.NewPolygon(append(lows, highs...))
		if err != nil {
			return nil, err
		}
		ink.A = uint8(min(40, 160/len(p.Series)))
		band.Color, band.Width = ink, 0
		chart.Add(band)
	}
	if chart.Add(line); len(points) > mostMarked || p.Series[i].Reference && len(points) == 2 {
		return []plot.Thumbnailer{line}, nil
	}
	chart.Add(dots)
	return []plot.Thumbnailer{line, dots}, nil
}

func (a Axis) shows(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) && (v > 0 || !a.Log) }
