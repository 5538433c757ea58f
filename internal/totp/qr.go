package totp

import (
	"bytes"
	"image"
	"image/color"
	"image/draw"
	"image/png"

	"github.com/pquerna/otp"
)

// QRCode returns uri as a PNG of size by size pixels.
func QRCode(uri string, size int) ([]byte, error) {
	key, err := otp.NewKeyFromURL(uri)
	if err != nil {
		return nil, err
	}
	// Scanners want a white border of four modules, which Image leaves out.
	// A tenth of the side is at least that for any otpauth URI.
	border := size / 10
	code, err := key.Image(size-2*border, size-2*border)
	if err != nil {
		return nil, err
	}
	canvas := image.NewPaletted(image.Rect(0, 0, size, size), color.Palette{color.White, color.Black})
	draw.Draw(canvas, canvas.Bounds().Inset(border), code, image.Point{}, draw.Src)
	var out bytes.Buffer
	if err := png.Encode(&out, canvas); err != nil {
		return nil, err
	}
	return out.Bytes(), nil
}
