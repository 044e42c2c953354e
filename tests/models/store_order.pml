/* Total store order: a store waits in its thread's queue, where only that thread can see it. Define WORDS first. */
typedef Core {
    chan queue = [6] of { byte, byte };
    byte queued[WORDS];
    byte newest[WORDS]
};
Core core[2];
byte memory[WORDS];

#define LOAD(word) (core[me].queued[word] > 0 -> core[me].newest[word] : memory[word])
#define FENCE(thread) empty(core[thread].queue)

inline store(word, value) {
    atomic {
        core[me].queue ! word, value;
        core[me].newest[word] = value;
        core[me].queued[word]++
    }
}

proctype drain(byte me) {
    byte word, value;
end:
    do
    :: d_step {
        core[me].queue ? word, value;
        memory[word] = value;
        core[me].queued[word]--;
        core[me].newest[word] = (core[me].queued[word] > 0 -> core[me].newest[word] : 0);
        word = 0;
        value = 0
    }
    od
}
