package control

import (
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
)

// The test of the same name in tests/systems holds real requests and answers against the
// file. This one finds what no request shows: a route or a field that the file lacks.
func TestOpenAPIFileDescribesTheServer(t *testing.T) {
	spec, err := openapi3.NewLoader().LoadFromFile("../../../docs/openapi.yaml")
	if err != nil {
		t.Fatal(err)
	}
	bodies := map[string][2]any{ // the request's and the answer's
		"/snapshot": {snapshotRequest{}, done{}}, "/rollback": {RollbackRequest{}, done{}}, "/drop": {dropRequest{}, done{}},
		"/branch": {BranchRequest{}, portsAnswer{}}, "/publish": {publishRequest{}, portsAnswer{}}, "/run": {runRequest{}, runAnswer{}},
		"/port": {nil, portAnswer{}}, "/diff": {nil, Diff{}}, "/list": {nil, Listing{}}, "/stop": {nil, done{}},
	}
	wantSameNames(t, "the paths", spec.Paths.InMatchingOrder(), slices.Collect(maps.Keys(routes)))
	for path, route := range routes {
		if spec.Paths.Value(path) == nil || spec.Paths.Value(path).GetOperation(route.method) == nil {
			t.Errorf("the file has no %s %s", route.method, path)
			continue
		}
		operation := spec.Paths.Value(path).GetOperation(route.method)
		var query []string
		for _, p := range operation.Parameters {
			query = append(query, p.Value.Name)
		}
		wantSameNames(t, "the parameters of "+path, query, route.query)
		if request := bodies[path][0]; request != nil {
			wantSameFields(t, path, operation.RequestBody.Value.Content.Get("application/json").Schema.Value, reflect.TypeOf(request))
		}
		for response, body := range map[*openapi3.ResponseRef]any{operation.Responses.Status(200): bodies[path][1], operation.Responses.Default(): Error{}} {
			wantSameFields(t, "the answer to "+path, response.Value.Content.Get("application/json").Schema.Value, reflect.TypeOf(body))
		}
	}
}

func wantSameNames(t *testing.T, what string, inFile, inServer []string) {
	t.Helper()
	inFile, inServer = slices.Sorted(slices.Values(inFile)), slices.Sorted(slices.Values(inServer))
	if !slices.Equal(inFile, inServer) {
		t.Errorf("%s: the file has %v, and the server %v", what, inFile, inServer)
	}
}

func wantSameFields(t *testing.T, what string, schema *openapi3.Schema, of reflect.Type) {
	t.Helper()
	switch of.Kind() {
	case reflect.Slice:
		wantSameFields(t, what, schema.Items.Value, of.Elem())
	case reflect.Struct:
		var names []string
		for _, field := range reflect.VisibleFields(of) {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if name != "" {
				names = append(names, name)
			}
			if property := schema.Properties[name]; property != nil {
				wantSameFields(t, what+"."+name, property.Value, field.Type)
			}
		}
		wantSameNames(t, what, slices.Collect(maps.Keys(schema.Properties)), names)
	}
}
