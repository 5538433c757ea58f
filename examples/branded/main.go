// Branded shows the account site with another look, and in French. The translation in
// fr.json is model-written: have a French speaker read it before you use it.
//
//	go run ./examples/branded
//
// Open http://localhost:8080. It is in French unless the browser prefers English. Users
// are kept in memory, and mail is printed.
package main

import (
	"context"
	"crypto/rand"
	"embed"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"net/http"
	"time"

	"github.com/aooth-go/aooth"
	"github.com/aooth-go/aooth/aoothweb"
)

// look replaces the site's pages/header.html, and adds two files to static/.
//
//go:embed pages static
var look embed.FS

//go:embed fr.json
var frenchFile []byte

func newSite(url string, send func(context.Context, aoothweb.Mail) error) (*aoothweb.Site, error) {
	var french map[string]string
	if err := json.Unmarshal(frenchFile, &french); err != nil {
		return nil, err
	}
	key := make([]byte, 32) // a real site keeps its key
	_, _ = rand.Read(key)
	return aoothweb.New(aooth.NewMemoryStore(), aooth.RecommendedConfig(), aoothweb.Config{
		URL: url, Name: "Le Potager", Key: key, Send: send,
		Templates: look,
		Languages: []string{"fr", "en"},
		Translate: func(language, code string, _ map[string]any) string {
			if language != "fr" {
				return ""
			}
			return french[code] // "" for a missing one, which is then in English
		},
	})
}

func main() {
	addr := flag.String("addr", "localhost:8080", "listen on this `address`")
	flag.Parse()
	site, err := newSite("http://"+*addr, func(_ context.Context, m aoothweb.Mail) error {
		_, err := fmt.Printf("\n--- %s: %s ---\n%s\n\n", m.To, m.Subject, m.Text)
		return err
	})
	if err != nil {
		log.Fatal(err)
	}
	defer site.Close()
	fmt.Println("Open http://" + *addr)
	log.Print((&http.Server{Addr: *addr, Handler: site, ReadTimeout: 10 * time.Second}).ListenAndServe())
}
