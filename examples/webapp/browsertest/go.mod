// A module of its own keeps the browser driver out of the library's go.mod.
module github.com/aooth-go/aooth/examples/webapp/browsertest

go 1.26.0

require (
	github.com/chromedp/chromedp v0.24.0
	github.com/pquerna/otp v1.5.0
	github.com/stretchr/testify v1.12.1
)

require (
	github.com/boombuler/barcode v1.0.1-0.20190219062509-6c824513bacc // indirect
	github.com/chromedp/cdproto v0.160.1 // indirect
	github.com/go-json-experiment/json v0.0.0-20260213210345-44df1a37e875 // indirect
	go.yaml.in/yaml/v3 v3.0.5 // indirect
)
