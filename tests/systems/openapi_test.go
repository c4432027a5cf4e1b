package systems

import (
	"context"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"

	. "pathcopy/tests/internal/harness"
)

// The file and the server must agree on which requests are well formed, and every answer must be as the file says.
func TestOpenAPIFileDescribesTheServer(t *testing.T) {
	t.Parallel()
	spec := OrFatal(openapi3.NewLoader().LoadFromFile(RepoRoot + "/docs/openapi.yaml"))(t)
	if err := spec.Validate(t.Context()); err != nil {
		t.Fatal(err)
	}
	c, _ := StartTally(t)
	client := http.Client{Transport: &http.Transport{
		DialContext: func(context.Context, string, string) (net.Conn, error) { return net.Dial("unix", c.Socket) },
	}}
	succeeded := map[string]bool{}
	for _, step := range []struct {
		request string
		status  int
		holds   string
	}{
		{`POST /snapshot {"name": "a", "in": "main"}`, 200, "{}"},
		{`POST /snapshot {"name": "a"}`, 409, `"exists"`},
		{`POST /snapshot {"name": "-a"}`, 400, "not a name"},
		{`POST /snapshot {"name": "b", "rewind_clock": true}`, 400, "unknown field"},
		{`POST /rollback {"name": "a", "in": "main", "keep_connections": true, "rewind_clock": true}`, 200, "{}"},
		{`POST /rollback {"name": "a", "keep_connections": "yes"}`, 400, "keep_connections"},
		{`POST /rollback {"name": "none"}`, 404, `"missing"`},
		{`POST /branch {"snapshot": "a", "name": "b", "publish": ["0:7000", "0:7001"], "rewind_clock": true}`, 200, `","127.0.0.1:`},
		{`POST /branch {"snapshot": "a", "name": "c"}`, 200, "{}"},
		{`POST /branch {"name": "d"}`, 400, "snapshot"},
		{`POST /publish {"in": "c", "publish": ["0:7000"]}`, 200, "addresses"},
		{`POST /publish {"publish": ["localhost:80"]}`, 400, "HOSTPORT"},
		{`GET /port?port=7000&in=b`, 200, `"listening":true`},
		{`GET /port?port=7001&in=b`, 200, `"listening":false`},
		{`GET /port?port=7001`, 404, "not published"},
		{`GET /port?port=65536`, 400, "not a port"},
		{`POST /run {"args": ["/bin/sh", "-c", "read -r a; echo $a $B >f; /bin/mkdir d; kill -9 2"], "in": "b", "stdin": "x", "dir": "/tmp", "env": ["B=y"]}`, 200, `"status":0`},
		{`POST /run {"args": ["head", "-c", "1100K", "/dev/zero"], "from": "a", "rewind_clock": true}`, 200, `"truncated":true`},
		{`POST /run {"args": []}`, 400, "no program"},
		{`GET /diff?snapshot=a&in=b`, 200, `"directory":true`},
		{`POST /run {"args": ["bash", "-c", "exec 3<>/dev/tcp/127.0.0.1/7000; printf + >&3; read -r <&3"]}`, 200, `"status":0`},
		{`GET /diff?snapshot=a`, 200, `"runs":[{`},
		{`GET /diff`, 400, "snapshot"},
		{`GET /list`, 200, `"status":137`},
		{`POST /drop {"name": "b"}`, 200, "{}"},
		{`POST /stop`, 200, "{}"},
	} {
		words := append(strings.SplitN(step.request, " ", 3), "")
		newRequest := func() *http.Request {
			r := OrFatal(http.NewRequestWithContext(t.Context(), words[0], "http://x"+words[1], strings.NewReader(words[2])))(t)
			r.Header.Set("Content-Type", "application/json")
			return r
		}
		asked := &openapi3filter.RequestValidationInput{Request: newRequest()}
		path := asked.Request.URL.Path
		asked.Route = &routers.Route{Spec: spec, Path: path, PathItem: spec.Paths.Value(path), Method: words[0], Operation: spec.Paths.Value(path).GetOperation(words[0])}
		if err := openapi3filter.ValidateRequest(t.Context(), asked); (err != nil) != (step.status == http.StatusBadRequest) {
			t.Errorf("%s is to give %d, and the file's objection is %v", step.request, step.status, err)
		}

		response := OrFatal(client.Do(newRequest()))(t)
		body := OrFatal(io.ReadAll(response.Body))(t)
		response.Body.Close()
		if response.StatusCode != step.status || !strings.Contains(string(body), step.holds) {
			t.Fatalf("%s: want %d and %s, got %d and %.500s", step.request, step.status, step.holds, response.StatusCode, body)
		}
		answered := &openapi3filter.ResponseValidationInput{RequestValidationInput: asked, Status: response.StatusCode, Header: response.Header}
		if err := openapi3filter.ValidateResponse(t.Context(), answered.SetBodyBytes(body)); err != nil {
			t.Errorf("%s: %v", step.request, err)
		}
		succeeded[path] = succeeded[path] || step.status == http.StatusOK
	}
	for path := range spec.Paths.Map() {
		if !succeeded[path] {
			t.Errorf("no step shows the answer to %s", path)
		}
	}
	c.Finish().Want(t, 0)
}
