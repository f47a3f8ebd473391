"""The backend that runs iNNvestigate 2.1.2, in a process and an environment of its own."""
