package systemtest

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
)

// This file is the client of the control socket. docs/openapi.yaml describes the requests.

type object map[string]any

// call posts request or, if that is nil, gets path. answer may be nil.
func (m *Machine) call(ctx context.Context, path string, request, answer any) error {
	method, body := http.MethodGet, []byte(nil)
	if request != nil {
		method = http.MethodPost
		body, _ = json.Marshal(request) // no request has a type that could fail
	}
	r, err := http.NewRequestWithContext(ctx, method, "http://pathcopy"+path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	response, err := m.http.Do(r)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	body, err = io.ReadAll(response.Body)
	if err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK {
		var refusal struct{ Error string }
		if json.Unmarshal(body, &refusal) != nil {
			return fmt.Errorf("%s: %s", path, response.Status)
		}
		return errors.New(refusal.Error)
	}
	if answer == nil {
		return nil
	}
	return json.Unmarshal(body, answer)
}

type listedSystem struct {
	Name              string
	Processes, Status int
}

func (m *Machine) list(ctx context.Context) ([]listedSystem, error) {
	var answer struct{ Systems []listedSystem }
	err := m.call(ctx, "/list", nil, &answer)
	return answer.Systems, err
}

type portAnswer struct {
	Address   string
	Listening bool
}

func (s *System) port(ctx context.Context, port int) (answer portAnswer, err error) {
	err = s.machine.call(ctx, fmt.Sprintf("/port?port=%d&in=%s", port, s.name), nil, &answer)
	return answer, err
}
