"""The tree type, its generators, event trees and the tensor product."""
