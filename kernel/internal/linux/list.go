package linux

// A list is doubly linked through nodes that its members hold.
type list[T any] struct{ first, last *node[T] }

type node[T any] struct {
	member     *T
	list       *list[T] // nil while it is in none
	prev, next *node[T]
}

// add puts member, which holds n, at the back.
func (l *list[T]) add(n *node[T], member *T) {
	*n = node[T]{member: member, list: l, prev: l.last}
	if l.last != nil {
		l.last.next = n
	} else {
		l.first = n
	}
	l.last = n
}

// front returns the oldest member, or nil.
func (l *list[T]) front() *T {
	if l.first == nil {
		return nil
	}
	return l.first.member
}

// all yields each member, oldest first. The one yielded may leave.
func (l *list[T]) all(yield func(*T) bool) {
	for n := l.first; n != nil; {
		member := n.member
		n = n.next
		if !yield(member) {
			return
		}
	}
}

// leave takes n out of its list, if it is in one.
func (n *node[T]) leave() {
	if n.list == nil {
		return
	}
	if n.prev != nil {
		n.prev.next = n.next
	} else {
		n.list.first = n.next
	}
	if n.next != nil {
		n.next.prev = n.prev
	} else {
		n.list.last = n.prev
	}
	n.list = nil
}
