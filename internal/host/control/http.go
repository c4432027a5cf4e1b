package control

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

// A route is all that the server does at one path.
type route struct {
	method string
	query  []string // the parameters that it takes
	serve  func(*Server, *request) (answer any, err error)
}

var routes = map[string]route{
	"/snapshot": {http.MethodPost, nil, (*Server).snapshot},
	"/rollback": {http.MethodPost, nil, (*Server).rollback},
	"/branch":   {http.MethodPost, nil, (*Server).branch},
	"/publish":  {http.MethodPost, nil, (*Server).publish},
	"/port":     {http.MethodGet, []string{"port", "in"}, (*Server).port},
	"/run":      {http.MethodPost, nil, (*Server).run},
	"/diff":     {http.MethodGet, []string{"snapshot", "in"}, (*Server).diff},
	"/list":     {http.MethodGet, nil, (*Server).list},
	"/drop":     {http.MethodPost, nil, (*Server).drop},
	"/stop":     {http.MethodPost, nil, (*Server).stop},
}

// A request is one whose body has been read, so that no route waits for a client to send.
type request struct {
	*http.Request
	conn     *http.ResponseController
	body     []byte
	hijacked bool
}

// done is the answer of a command that has nothing to tell.
type done struct{}

func (s *Server) serveHTTP(w http.ResponseWriter, hr *http.Request) {
	r := &request{Request: hr, conn: http.NewResponseController(w)}
	answer, err := s.dispatch(w, r)
	if r.hijacked {
		return
	}
	status := http.StatusOK
	if err != nil {
		e, ok := errors.AsType[*Error](err)
		if !ok {
			e = errorf(kindOther, "%v", err)
		}
		answer, status = e, cmp.Or(statusOfKind[e.Kind], http.StatusConflict)
	}
	r.conn.SetWriteDeadline(time.Now().Add(answerTime))
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	out := json.NewEncoder(w)
	out.SetEscapeHTML(false)
	out.Encode(answer) // it fails only for a client that has gone
}

func (s *Server) dispatch(w http.ResponseWriter, r *request) (answer any, err error) {
	r.conn.SetReadDeadline(time.Now().Add(requestTime))
	r.body, err = io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, errorf(kindSize, "the body is longer than %d MiB", maxBody>>20)
	} else if err != nil {
		return nil, errorf(KindUsage, "the body cannot be read: %v", plain(err))
	}
	r.conn.SetReadDeadline(time.Time{})

	route, found := routes[r.URL.Path]
	switch {
	case !found:
		return nil, errorf(kindRoute, "%.80q is none of %s", r.URL.Path, strings.Join(slices.Sorted(maps.Keys(routes)), ", "))
	case r.Method != route.method:
		w.Header().Set("Allow", route.method)
		return nil, errorf(kindMethod, "%s takes %s", r.URL.Path, route.method)
	}
	// To pass over a misplaced "in" would aim the command at the wrong system.
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, errorf(KindUsage, "%v", err)
	}
	for key := range query {
		if !slices.Contains(route.query, key) {
			return nil, errorf(KindUsage, "%s has no parameter %.80q in its URL", r.URL.Path, key)
		}
	}
	if route.method == http.MethodGet && len(r.body) > 0 {
		return nil, errorf(KindUsage, "%s takes no body", r.URL.Path)
	}
	return route.serve(s, r)
}

// parse reads the body as JSON, whatever its Content-Type says. None is an empty object.
func parse[T any](r *request) (body T, err error) {
	in := json.NewDecoder(bytes.NewReader(r.body))
	in.DisallowUnknownFields()
	err = in.Decode(&body)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		field := wrong.Field[strings.LastIndex(wrong.Field, ".")+1:]
		return body, errorf(KindUsage, "a JSON %s does not belong in %q", wrong.Value, cmp.Or(field, r.URL.Path))
	} else if err != nil && err != io.EOF {
		return body, errorf(KindUsage, "the body is not the JSON that %s takes: %.200s", r.URL.Path, strings.TrimPrefix(err.Error(), "json: "))
	}
	if _, err := in.Token(); err != io.EOF {
		return body, errorf(KindUsage, "the body goes on after its JSON")
	}
	return body, nil
}
