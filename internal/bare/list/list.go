// Package list is a linked list for code that has no heap. It imports nothing.
package list

// A List is doubly linked through nodes that its members hold.
type List[T any] struct{ First, Last *Node[T] }

// A Node is a member's place in at most one list.
type Node[T any] struct {
	Member     *T
	list       *List[T] // nil while it is in none
	Prev, Next *Node[T]
}

// Add puts member, which holds n, at the back.
func (l *List[T]) Add(n *Node[T], member *T) {
	*n = Node[T]{Member: member, list: l, Prev: l.Last}
	if l.Last != nil {
		l.Last.Next = n
	} else {
		l.First = n
	}
	l.Last = n
}

// Front returns the oldest member, or nil.
func (l *List[T]) Front() *T {
	if l.First == nil {
		return nil
	}
	return l.First.Member
}

// All yields each member, oldest first. The one yielded may leave.
func (l *List[T]) All(yield func(*T) bool) {
	for n := l.First; n != nil; {
		member := n.Member
		n = n.Next
		if !yield(member) {
			return
		}
	}
}

// Leave takes n out of its list, if it is in one.
func (n *Node[T]) Leave() {
	if n.list == nil {
		return
	}
	if n.Prev != nil {
		n.Prev.Next = n.Next
	} else {
		n.list.First = n.Next
	}
	if n.Next != nil {
		n.Next.Prev = n.Prev
	} else {
		n.list.Last = n.Prev
	}
	n.list = nil
}

// In reports whether n is in a list.
func (n *Node[T]) In() bool { return n.list != nil }
