package web

import (
	"net/http"
	"testing"

	"github.com/gin-gonic/gin"
	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"
	"github.com/stretchr/testify/require"

	"github.com/aooth-go/aooth/aoothweb"
	kit "github.com/aooth-go/aooth/internal/testsupport/testkit"
)

// Each mounts the site at /auth, and pages under /shop behind Require.
var mounts = map[string]func(*aoothweb.Site) http.Handler{
	"net/http": func(site *aoothweb.Site) http.Handler {
		mux := http.NewServeMux()
		mux.Handle("/auth/", site)
		mux.Handle("/shop/", http.StripPrefix("/shop", site.Require(hello)))
		return mux
	},
	"chi": func(site *aoothweb.Site) http.Handler {
		router := chi.NewRouter()
		router.Use(middleware.RequestID, middleware.Recoverer)
		router.Mount("/auth", site)
		router.Route("/shop", func(shop chi.Router) {
			shop.Use(site.Require)
			shop.Handle("/{page}", hello)
		})
		return router
	},
	"gin": func(site *aoothweb.Site) http.Handler {
		gin.SetMode(gin.TestMode)
		router := gin.New()
		router.Any("/auth/*path", gin.WrapH(site))
		shop := router.Group("/shop", func(c *gin.Context) {
			site.Require(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				c.Request = r
				c.Next()
			})).ServeHTTP(c.Writer, c.Request)
			c.Abort() // or gin would go on after a refusal
		})
		shop.Any("/:page", gin.WrapH(hello))
		return router
	},
}

func TestTheSiteWorksInEachRouter(t *testing.T) {
	for name, mount := range mounts {
		t.Run(name, func(t *testing.T) {
			withSite(t, func(s *site) {
				s.handler = mount(s.Site)
				t, c := s.t, s.client()
				const wanted = "/shop/cart?item=a%26b"
				refused := c.get(wanted)
				require.NotContains(t, refused.body, "hello")
				login := c.follow(refused)
				style := c.get(login.page().Find("link[rel=stylesheet]").AttrOr("href", ""))
				require.Contains(t, style.header.Get("Content-Type"), "text/css")

				c.submit(c.open(login.page().Find("a[href$='/signup']").AttrOr("href", "")), "form", "email", addressOf("alice"))
				arrived := c.submit(c.open(s.letter().Link), "form", "username", "alice", "password", kit.Password, "repeat", kit.Password)
				require.Equal(t, []string{wanted, "hello alice"}, []string{arrived.url.RequestURI(), arrived.body})
				require.Equal(t, "alice", c.open("/auth").page().Find("#who").Text())
				require.Equal(t, "404 NOT_FOUND", c.fetch("/no-such-route").outcome())

				c.header.Set("Sec-Fetch-Site", "cross-site")
				require.Equal(t, http.StatusForbidden, c.do(http.MethodPost, wanted, formType, "").status)

				api := s.client()
				api.ok("/login", object{"username": "alice", "password": kit.Password, "bearer": true})
				require.Equal(t, "hello alice", api.do(http.MethodPut, wanted, jsonType, "{}").body)
				api.ok("/logout", nil)
				require.Equal(t, mustSignIn.outcome, api.do(http.MethodPut, wanted, jsonType, "{}").outcome())
			})
		})
	}
}
