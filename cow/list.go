package cow

// A list is doubly linked through nodes that its members hold, and keeps the
// order in which they joined.
type list[T any] struct{ first, last *node[T] }

type node[T any] struct {
	member     *T
	prev, next *node[T]
}

func (l *list[T]) add(n *node[T], member *T) {
	*n = node[T]{member: member, prev: l.last}
	if l.last != nil {
		l.last.next = n
	} else {
		l.first = n
	}
	l.last = n
}

func (l *list[T]) remove(n *node[T]) {
	if n.prev != nil {
		n.prev.next = n.next
	} else {
		l.first = n.next
	}
	if n.next != nil {
		n.next.prev = n.prev
	} else {
		l.last = n.prev
	}
}

// all yields each member, which may then be removed.
func (l *list[T]) all(yield func(*T) bool) {
	for n := l.first; n != nil; {
		member := n.member
		n = n.next
		if !yield(member) {
			return
		}
	}
}
