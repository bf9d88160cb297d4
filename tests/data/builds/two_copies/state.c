static int *state;
void set(int *p) { state = p; }
int *get(void) { return state; }
