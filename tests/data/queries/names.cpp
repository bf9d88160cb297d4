int a, b, c;
int *g = &a, *m = &c;
volatile int input;

namespace space {
int *g = &b;
namespace deep {
int *g = &c;
}
void look() {
    input = *g; // spaced
}
} // namespace space

struct Base {
    static int *g;
};
int *Base::g = &c;
struct Derived : Base {
    __attribute__((noinline)) void look() {
        input = *g; // derived
    }
} derived;

struct Holder {
    int *m;
    void capture(int *own) {
        [this, own] {
            input = *m + *own; // pointer
        }();
        [*this] {
            input = *m; // copy
        }();
    }
};

struct Pair {
    int *first, *second;
};

int main() {
    Holder holder{&a};
    holder.capture(&b);
    space::look();
    derived.look();
    Pair pair{&a, &b};
    auto &[left, right] = pair;
    input = *left + *right; // bound
}
